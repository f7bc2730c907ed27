/** A Raft group with no driver but the test: it decides what is synced, delivered and lost. */
import assert from 'node:assert/strict'
import { seededRandom } from '@shoal/core'
import { BLANK, Raft } from '../src/index.ts'

export const TIMING = { heartbeatTicks: 1, electionTicks: 5 }

class Member {
  /** Rounds that are written and not yet synced. */
  unsynced = []
  reads = []
  /** `values` is the state machine: what each applied entry said. */
  synced = { state: BLANK, values: [] }
  written = this.synced

  constructor(group, id) {
    Object.assign(this, { group, id })
    this.start()
  }

  start() {
    const { id, group, written } = this
    this.raft = new Raft({ id, state: written.state, timing: TIMING, random: group.random })
  }

  /** A power cut keeps the first `kept` of the unsynced writes. */
  crash(kept = 0) {
    this.written = this.synced = this.unsynced[kept - 1]?.written ?? this.synced
    this.unsynced = []
    this.restored = undefined
    this.start()
  }

  /** It restarts from what it had at an earlier time, knowing that something is missing. */
  forget(earlier, doubt = 'damaged') {
    this.synced = { ...earlier, state: { ...earlier.state, doubt } }
    for (const key of ['wire', 'delivered']) this.group[key] = this.group[key].filter(({ from }) => from !== this.id)
    this.crash()
  }

  write() {
    const { raft, group } = this
    const ready = raft.ready()
    const kept = ready.restored ? [] : this.written.state.entries.filter(({ index }) => index <= ready.previous.index)
    const { snapshot } = raft.log
    const entries = [...kept, ...ready.entries].filter(({ index }) => index > snapshot.index)
    const values = [...(this.restored ?? this.written.values)]
    for (const entry of ready.committed) {
      group.onApplied(entry)
      if (entry.data) values.push(Buffer.from(entry.data).toString())
    }
    this.restored = undefined
    this.written = { state: { ...ready.state, snapshot, entries }, values }
    this.unsynced.push({ ready, written: this.written })
    this.reads.push(...ready.reads)
    group.wire.push(...ready.sendNow)
    for (const to of ready.snapshotsFor) {
      const info = snapshot
      group.wire.push({ type: 'snapshot', from: this.id, to, term: raft.term, info, values, sender: raft.leadership })
    }
    if (raft.leadership) group.onLeading(this)
  }

  /** Like the real driver, it skips a sync that Raft did not ask for. True if there is more to do. */
  sync() {
    const rounds = this.unsynced.filter((round) => !round.isDone)
    if (rounds.some(({ ready }) => ready.mustSync)) [this.synced, this.unsynced] = [this.written, []]
    for (const round of rounds) round.isDone = true
    this.group.wire.push(...rounds.flatMap(({ ready }) => ready.sendAfterSync))
    return rounds.map(({ ready }) => this.raft.persisted(ready)).includes(true)
  }

  get values() {
    return this.written.values
  }
}

export class Group {
  wire = []
  delivered = []
  /** Every entry that any member has applied, by index. */
  applied = new Map()
  leaders = new Map()
  members = {}
  passes = () => true

  /** Ids are single letters. The `others` start blank. */
  constructor(voters, others = '', seed = 1) {
    this.random = seededRandom(seed)
    for (const id of voters + others) this[id] = this.members[id] = new Member(this, id)
    for (const id of voters) this[id].raft.found(Array.from(voters))
    this.settle()
  }

  static ledByA(voters, others) {
    const group = new Group(voters, others)
    group.elect('a')
    return group
  }

  onApplied(entry) {
    assert.deepEqual(entry, this.applied.get(entry.index) ?? entry, 'members apply the same entry at an index')
    this.applied.set(entry.index, entry)
  }

  onLeading({ id, raft }) {
    assert.equal(id, this.leaders.get(raft.term) ?? id, 'a term has one leader')
    this.leaders.set(raft.term, id)
  }

  /** Only messages among these members pass. */
  connect(ids) {
    this.passes = ({ from, to }) => ids.includes(from) && ids.includes(to)
  }

  deliver(message) {
    const member = this.members[message.to]
    if (this.passes(message)) {
      this.delivered.push(message)
      if (message.type !== 'snapshot') member.raft.receive(message)
      else if (member.raft.restore(message.from, message.term, message.info)) member.restored = message.values
    }
    message.sender?.snapshotEnded(message.to)
  }

  /** Writes, syncs and delivers until nothing moves. No time passes. */
  settle() {
    for (let rounds = 0, isMoving = true; isMoving; rounds++) {
      assert.ok(rounds < 1000, 'the group comes to rest')
      const hasMore = Object.values(this.members).map((member) => (member.write(), member.sync()))
      isMoving = hasMore.includes(true) || this.wire.length > 0
      for (const message of this.wire.splice(0)) this.deliver(message)
    }
  }

  tick(times, ids = Object.keys(this.members)) {
    for (let tick = 0; tick < times; tick++) {
      for (const id of ids) this[id].raft.tick()
      this.settle()
    }
  }

  /** Has a member stand, as if the others had not heard from a leader for long. */
  elect(id) {
    for (const { raft } of Object.values(this.members)) raft.forgetLeader()
    this[id].raft.campaign()
    this.settle()
  }

  propose(id, ...values) {
    for (const value of values) this[id].raft.leadership.propose({ data: Buffer.from(value) })
    this.settle()
  }

  change(id, voters, learners = '') {
    const isMade = this[id].raft.changeMembership({ voters: Array.from(voters), learners: Array.from(learners) })
    this.settle()
    return isMade
  }

  get leading() {
    return Object.keys(this.members)
      .filter((id) => this[id].raft.leadership)
      .join('')
  }
}
