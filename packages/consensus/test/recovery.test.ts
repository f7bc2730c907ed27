import assert from 'node:assert/strict'
import { Group } from './group.ts'

/** Only a and b have the entry `x`, and b then forgets it. */
function forgotten(doubt) {
  const group = Group.ledByA('abc')
  const earlier = group.b.synced
  group.connect('ab')
  group.propose('a', 'x')
  assert.deepEqual(group.a.values, ['x'])
  group.b.forget(earlier, doubt)
  return { group, earlier }
}

describe('a replica in doubt', () => {
  for (const doubt of ['torn', 'damaged']) {
    it(`does not help a stale one to lead while the sound one is away, if its log is ${doubt}`, () => {
      const { group } = forgotten(doubt)
      group.connect('bc')
      group.tick(50, 'bc')
      assert.deepEqual(
        [group.b.raft.doubt, group.c.raft.leadership, group.b.raft.leadership],
        [doubt, undefined, undefined],
      )
      group.connect('abc')
      group.tick(30)
      assert.deepEqual([group.b.raft.doubt, group.b.values, group.c.values], [undefined, ['x'], ['x']])
    })
  }

  it('stays in doubt through a restart', () => {
    const { group } = forgotten()
    group.connect('bc')
    group.tick(10, 'b')
    group.b.crash()
    assert.equal(group.b.raft.doubt, 'damaged')
  })

  it('votes for no log that is less complete than the best that it has heard of', () => {
    const { group } = forgotten()
    group.passes = ({ type }) => type === 'askLog' || type === 'logReport'
    group.tick(1, 'b')
    group.connect('bc')
    group.tick(50, 'bc')
    assert.equal(group.c.raft.leadership, undefined)
  })

  it('is mended by the other of two voters', () => {
    const group = Group.ledByA('ab')
    const earlier = group.a.synced
    group.propose('a', 'x')
    group.a.forget(earlier)
    group.tick(40)
    assert.deepEqual([group.a.raft.doubt, group.a.values], [undefined, ['x']])
  })

  it('needs no operator when every log is torn, or all but a damaged one', () => {
    for (const doubt of ['torn', 'damaged']) {
      const { group } = forgotten(doubt)
      for (const id of 'ac') group[id].forget(group[id].synced, 'torn')
      group.connect('abc')
      group.tick(40)
      for (const id of 'abc') assert.deepEqual([group[id].raft.doubt, group[id].values], [undefined, ['x']])
    }
  })

  it('needs no operator after a power cut that has left the last entry on a learner alone', () => {
    for (const voters of ['a', 'abc']) {
      const group = Group.ledByA(voters, 'd')
      group.change('a', voters, 'd')
      group.propose('a', 'x')
      group.a.raft.leadership.propose({ data: Buffer.from('y') })
      group.a.write()
      group.connect('ad')
      for (const message of group.wire.splice(0)) group.deliver(message)
      group.d.write()
      group.d.sync()
      for (const id of `${voters}d`) group[id].forget(group[id].synced, 'torn')
      group.connect('abcd')
      group.tick(40)
      for (const id of `${voters}d`) assert.deepEqual([group[id].raft.doubt, group[id].values], [undefined, ['x']])
    }
  })

  it('gives up as the only voter if a learner knows that an entry which it lacks was committed', () => {
    const group = Group.ledByA('a', 'd')
    group.change('a', 'a', 'd')
    const earlier = group.a.synced
    group.propose('a', 'x')
    group.tick(5)
    group.a.forget(earlier, 'torn')
    group.tick(40)
    assert.deepEqual([group.leading, group.a.raft.isLost, group.d.values], ['', true, ['x']])
  })

  it('gives up where most voters are damaged, or have nothing left', () => {
    const { group, earlier } = forgotten()
    group.a.forget(earlier)
    group.connect('abc')
    group.tick(40)
    assert.deepEqual([group.leading, group.a.raft.isLost, group.b.raft.isLost], ['', true, true])

    const other = forgotten().group
    other.connect('bc')
    other.b.raft.onAbsent('a')
    other.tick(40, 'bc')
    assert.equal(other.b.raft.isLost, true)
  })

  it('goes on at once as the only voter if its log is torn, and never if it is damaged', () => {
    const outcomes = ['torn', 'damaged'].map((doubt) => {
      const group = Group.ledByA('a')
      group.a.forget(group.a.synced, doubt)
      group.tick(20)
      return group.leading
    })
    assert.deepEqual(outcomes, ['a', ''])
  })
})

describe('a replica whose state is damaged', () => {
  it('still acknowledges entries, and gets a snapshot though its log is whole', () => {
    const group = Group.ledByA('abc')
    group.propose('a', 'x')
    group.tick(2)
    group.connect('ab')
    group.b.written = { ...group.b.written, values: ['wrong'] }
    group.b.raft.stall(group.b.raft.log.applied + 1)
    group.propose('a', 'y')
    assert.deepEqual([group.a.values, group.b.values], [['x', 'y'], ['wrong']])
    group.tick(2)
    assert.deepEqual([group.b.values, group.b.raft.needsSnapshot], [['x', 'y'], false])
  })

  it('sends no snapshot while it leads, and hands over to one that is sound', () => {
    const group = Group.ledByA('abc')
    group.a.raft.needsSnapshot = group.b.raft.needsSnapshot = true
    group.connect('ab')
    group.tick(20, 'ab')
    assert.deepEqual([group.leading, group.b.raft.needsSnapshot], ['a', true])
    group.connect('abc')
    group.tick(20)
    assert.deepEqual([group.leading, group.a.raft.needsSnapshot, group.b.raft.needsSnapshot], ['c', false, false])
  })
})
