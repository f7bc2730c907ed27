import assert from 'node:assert/strict'
import { randomInt, seededRandom } from '@shoal/core'
import { checkLinearizable } from '../src/index.ts'

const pairs = (values) => Object.entries(values).map(([key, value]) => ({ key, value }))
const read = (start, end, key, value, version) => ({ type: 'read', start, end, key, value, version })
const write = (start, end, conditions, changes, outcome = 'done', versions) => ({
  type: 'write',
  start,
  end,
  conditions: pairs(conditions),
  changes: pairs(changes),
  outcome,
  versions,
})
const put = (start, end, x, outcome) => write(start, end, {}, { x }, outcome)

const GOOD = {
  'no operations': [],
  'reads on either side of a concurrent write': [put(1, 9, 'a'), read(2, 3, 'x', null), read(4, 5, 'x', 'a')],
  'writes that take effect against the order of their starts': [put(1, 5, 'a'), put(2, 4, 'b'), read(6, 7, 'x', 'a')],
  'an unknown write that never takes effect': [put(1, 2, 'a', 'unknown'), read(3, 4, 'x', null)],
  'an unknown write that takes effect late': [put(1, 2, 'a', 'unknown'), put(3, 4, 'b'), read(5, 6, 'x', 'a', 2)],
  'a race with one winner': [write(1, 4, { x: null }, { x: 'a' }, 'conflict'), write(2, 3, { x: null }, { x: 'b' })],
  'an unbinding': [put(1, 2, 'a'), write(3, 4, { x: true }, { x: null }, 'done', { x: 2 }), read(5, 6, 'x', null)],
}

const BAD = {
  'a stale read': [put(1, 2, 'a'), put(3, 4, 'b'), read(5, 6, 'x', 'a')],
  'a read that goes back': [put(1, 9, 'a'), read(2, 3, 'x', 'a'), read(4, 5, 'x', null)],
  'a read from the future': [read(1, 2, 'x', 'a'), put(3, 4, 'a', 'unknown')],
  'a race with two winners': [write(1, 4, { x: null }, { x: 'a' }), write(2, 3, { x: null }, { x: 'b' })],
  'a conflict with nothing': [write(1, 2, { x: null }, { x: 'a' }, 'conflict')],
  'a failure that took effect': [put(1, 2, 'a', 'failed'), read(3, 4, 'x', 'a')],
  'a write that took effect twice': [write(1, 2, {}, { x: 'a' }, 'done', { x: 2 })],
  'an unknown write that took effect twice': [put(1, 2, 'a', 'unknown'), read(3, 4, 'x', 'a', 2)],
  'half a transaction': [write(1, 9, {}, { x: 'a', y: 'a' }), read(2, 3, 'x', 'a'), read(4, 5, 'y', null)],
  'write skew': [write(1, 4, { y: null }, { x: 'a' }), write(2, 3, { x: null }, { y: 'b' })],
  'an unbinding of nothing': [write(1, 2, { x: true }, { x: null })],
}

/** Tries every order of a few reads and blind writes of one key. */
function hasAnOrder(left, value = null) {
  const due = left.filter(({ outcome }) => outcome !== 'unknown')
  const mayGo = (each) => due.every(({ end }) => end >= each.start) && (each.changes || each.value === value)
  const rest = (each) => left.filter((other) => other !== each)
  return (
    due.length === 0 || left.some((each) => mayGo(each) && hasAnOrder(rest(each), each.changes?.[0].value ?? value))
  )
}

describe('the linearizability checker', () => {
  for (const [what, history] of Object.entries(GOOD))
    it(`accepts ${what}`, () => assert.equal(checkLinearizable(history).result, 'linearizable'))
  for (const [what, history] of Object.entries(BAD))
    it(`rejects ${what}`, () => assert.equal(checkLinearizable(history).result, 'violated'))

  it('names the operation that cannot be placed', () => {
    assert.deepEqual(checkLinearizable(BAD['a stale read']).stuckAt, read(5, 6, 'x', 'a'))
  })

  it('agrees with trying every order', () => {
    const random = seededRandom(1)
    const any = () => {
      const [start, value, kind] = [randomInt(random, 12), 'ab'[randomInt(random, 2)], randomInt(random, 5)]
      const end = start + randomInt(random, 5)
      return kind < 2 ? read(start, end, 'x', value) : put(start, end, value, kind === 2 ? 'unknown' : 'done')
    }
    for (let n = 0; n < 1000; n++) {
      const history = Array.from({ length: 6 }, any)
      assert.equal(checkLinearizable(history).result, hasAnOrder(history) ? 'linearizable' : 'violated')
    }
  })

  it('takes a long history in its stride', () => {
    const history = Array.from({ length: 20_000 }, (_, n) => put(n, n + 3, `${n}`))
    assert.equal(checkLinearizable(history).result, 'linearizable')
  })

  it('says so when its bound is not enough', () => {
    const unknowns = Array.from({ length: 30 }, (_, n) => put(1, 2, `${n}`, 'unknown'))
    assert.deepEqual(checkLinearizable([...unknowns, read(3, 4, 'x', 'never')], 500), {
      result: 'undecided',
      states: 500,
    })
  })
})
