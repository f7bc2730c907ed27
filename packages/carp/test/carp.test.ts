import assert from 'node:assert/strict'
import { SLOT_COUNT } from '@shoal/core'
import fc from 'fast-check'
import { raisedByUptime } from '../src/election.ts'
import { amend, digestOf, elect, merge, rank } from '../src/index.ts'

const member = (id, fields = {}) => ({
  id,
  name: id,
  addresses: [id],
  capacityBytes: 100,
  weight: 1,
  merit: 1,
  incarnation: 1,
  liveness: 'up',
  incumbent: false,
  retired: false,
  ...fields,
})
const roster = (...members) => ({ group: 'g', members })
const ids = (members) => members.map(({ id }) => id).join('')
const slots = Array.from({ length: SLOT_COUNT }, (_, slot) => slot)

describe('the ranking', () => {
  const members = [member('a'), member('b'), member('c', { capacityBytes: 200 }), member('d', { capacityBytes: 400 })]

  it('is fixed for good, since stored blocks depend on it', () => {
    assert.deepEqual(
      [0, 1, 4660, 65535].map((slot) => ids(rank(members, slot))),
      ['bdca', 'dbca', 'dcab', 'bdac'],
    )
  })

  it('shares the slots by capacity', () => {
    for (const { id, capacityBytes } of members) {
      const share = slots.filter((slot) => rank(members, slot)[0].id === id).length / SLOT_COUNT
      assert.ok(Math.abs(share - capacityBytes / 800) < 0.01, `${id} has ${share}`)
    }
  })

  it('never reorders the others when a member comes or goes', () => {
    const more = [...members, member('e')]
    assert.ok(slots.every((slot) => ids(rank(more, slot)).replace('e', '') === ids(rank(members, slot))))
  })
})

describe('rosters', () => {
  const record = fc.record({
    incarnation: fc.nat(2),
    liveness: fc.constantFrom('up', 'suspect', 'down', 'out'),
    retired: fc.boolean(),
    merit: fc.constantFrom(1, 2),
  })
  const anyRoster = fc.dictionary(fc.constantFrom('a', 'b', 'c'), record, { minKeys: 1 }).map((records) =>
    roster(
      ...Object.keys(records)
        .sort()
        .map((id) => member(id, records[id])),
    ),
  )

  it('merge to the same result in any order', () => {
    fc.assert(
      fc.property(anyRoster, anyRoster, anyRoster, (a, b, c) => {
        const merged = merge(merge(a, b), c)
        assert.equal(digestOf(merge(c, merge(b, a))), digestOf(merged))
        assert.equal(digestOf(merge(a, merge(b, c))), digestOf(merged))
        assert.equal(merge(merged, b), merged)
      }),
      { seed: 1, numRuns: 2000 },
    )
  })

  it('let a member deny that it is down, but not that it is retired', () => {
    const judged = amend(amend(roster(member('a')), [member('a')], { liveness: 'down' }), [member('a')], {
      retired: true,
    })
    const [answered] = merge(judged, roster(member('a', { incarnation: 2 }))).members
    assert.deepEqual([answered.liveness, answered.retired], ['up', true])
  })
})

describe('the election', () => {
  it('seats the best living members, with the next best first in line', () => {
    const members = ['a', 'b', 'c', 'd', 'e', 'f'].map((id, index) => member(id, { merit: index + 1 }))
    const { superpeers, succession } = elect(amend(roster(...members), [members[4]], { liveness: 'down' }), 2)
    assert.deepEqual([ids(superpeers), ids(succession)], ['fd', 'fdcbae'])
  })

  it('unseats a superpeer for a much better member, but not for uptime alone', () => {
    const winner = (merit) => ids(elect(roster(member('a', { merit }), member('b', { incumbent: true })), 1).superpeers)
    assert.ok(raisedByUptime(1, 1e12) > raisedByUptime(1, 0))
    assert.deepEqual([winner(raisedByUptime(1, 1e12)), winner(2)], ['b', 'a'])
  })
})
