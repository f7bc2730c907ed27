import assert from 'node:assert/strict'
import { randomInt } from '@shoal/core'
import { Group } from './group.ts'

const IDS = ['a', 'b', 'c', 'd', 'e']
const [SEEDS, STEPS] = [Number(process.env.RAFT_SEEDS ?? 15), 4000]

/** One change that Raft's caller may ask for: a stranger learns, a learner votes, or a voter leaves. */
function changed({ voters, learners }, id) {
  const without = (ids) => ids.filter((other) => other !== id)
  if (voters.includes(id)) return { voters: without(voters), learners }
  return learners.includes(id)
    ? { voters: [...voters, id], learners: without(learners) }
    : { voters, learners: [...learners, id] }
}

/** The group itself asserts that a term has one leader, and that an index has one entry. */
function run(seed, isDamaging) {
  const group = new Group('abc', 'de', seed)
  const below = (bound) => randomInt(group.random, bound)
  const takeMessage = () => group.wire.splice(below(10) ? 0 : below(group.wire.length), 1)
  const appliedBeforeRead = []
  const often = [
    (member) => member.write(),
    (member) => member.sync(),
    () => takeMessage().forEach((message) => group.deliver(message)),
  ]
  const sometimes = [
    ({ raft }) => raft.tick(),
    ({ raft }) => raft.tick(),
    ({ raft }, step) => raft.leadership?.propose({ data: Buffer.from(`${step}`) }),
    ({ raft }) => raft.leadership?.read(appliedBeforeRead.push(Math.max(0, ...group.applied.keys())) - 1),
  ]
  const rarely = [
    (member) => member.crash(below(member.unsynced.length + 1)),
    (member) => (member.write(), member.crash()),
    () => group.connect(IDS.filter(() => below(4) > 0)),
    () => group.connect(IDS),
    () => group.wire.push(...group.delivered.slice(-1 - below(50)).slice(0, 1)),
    ({ raft }) => raft.log.compact(raft.log.applied - below(3)),
    ({ raft }) => (raft.forgetLeader(), raft.campaign()),
    (member) => past.set(member, member.synced),
    (member) => isSound() && past.has(member) && member.raft.membership.voters.length > 2 && forget(member),
    ({ raft }) => isSound() && raft.log.applied > 0 && (raft.needsSnapshot = raft.membership.voters.length > 2),
    ({ raft }) => raft.leadership?.transferTo(IDS[below(5)]),
    ({ id }) => IDS.forEach((by) => by !== id && group[by].raft.leadership && ask(group[by].raft, id)),
  ]
  const past = new Map()
  /** One disk is damaged at a time. */
  const isSound = () => isDamaging && IDS.every((id) => !group[id].synced.state.doubt && !group[id].raft.needsSnapshot)
  const forget = (member) => (member.forget(past.get(member)), forgettings++)
  let forgettings = 0
  /** The only voter is the only copy. */
  const ask = (raft, id) => {
    const membership = changed(raft.membership, id)
    if (membership.voters.length > 1 || !isDamaging) raft.changeMembership(membership)
  }
  for (let step = 0; step < STEPS; step++) {
    const roll = below(100)
    const actions = roll < 3 ? rarely : roll < 18 ? sometimes : often
    actions[below(actions.length)](group[IDS[below(5)]], step)
  }

  group.connect(IDS)
  group.tick(60)
  assert.equal(group.leading.length, 1, 'there is a leader in the end')
  group.propose(group.leading, 'last')
  group.tick(10)
  const all = [...group.applied.values()].flatMap(({ data }) => (data ? [Buffer.from(data).toString()] : []))
  assert.equal(all.at(-1), 'last')
  for (const id of group[group.leading].raft.membership.voters) assert.deepEqual(group[id].values, all)
  for (const { id, index } of IDS.flatMap((each) => group[each].reads))
    assert.ok(index >= appliedBeforeRead[id], 'a read sees all that was applied before it began')
  return { values: all.length, terms: group.leaders.size, forgettings }
}

function runAll(isDamaging) {
  const totals = { values: 0, terms: 0, forgettings: 0 }
  for (let seed = 1; seed <= SEEDS; seed++) {
    try {
      for (const [name, count] of Object.entries(run(seed, isDamaging))) totals[name] += count
    } catch (cause) {
      throw new Error(`seed ${seed} failed`, { cause })
    }
  }
  return totals
}

describe('Raft amid random faults', () => {
  it('keeps one log and fresh reads through crashes between write and sync, lost messages and new members', () => {
    const totals = runAll(false)
    assert.ok(totals.values > 5 * SEEDS && totals.terms > 2 * SEEDS, JSON.stringify(totals))
  })

  it('does so too while one member at a time forgets what it has promised, or loses its state', () => {
    const totals = runAll(true)
    assert.ok(totals.values > 2 * SEEDS && totals.forgettings > SEEDS / 2, JSON.stringify(totals))
  })
})
