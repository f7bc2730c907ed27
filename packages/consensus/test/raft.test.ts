import assert from 'node:assert/strict'
import { Group, TIMING } from './group.ts'

const LONG = 4 * TIMING.electionTicks
const LARGE = 'x'.repeat(256 * 1024)

describe('a Raft election', () => {
  it('is not started by a member that was cut off, so its return unseats nobody', () => {
    const group = Group.ledByA('abc')
    const { term } = group.a.raft
    group.connect('ab')
    group.tick(LONG)
    group.connect('abc')
    group.c.raft.campaign()
    group.tick(LONG)
    assert.deepEqual([group.leading, group.a.raft.term, group.c.raft.term], ['a', term, term])
  })

  it('follows when a leader loses its majority, and that leader steps down by itself', () => {
    const group = Group.ledByA('abc')
    group.connect('bc')
    group.tick(LONG)
    assert.match(group.leading, /^[bc]$/)
  })

  it('is never won by a member that lacks a committed entry', () => {
    const group = Group.ledByA('abc')
    group.connect('ab')
    group.propose('a', 'kept')
    group.a.crash()
    group.connect('bc')
    group.elect('c')
    assert.equal(group.leading, '')
    group.elect('b')
    group.tick(1)
    assert.deepEqual(group.c.values, ['kept'])
  })

  it('gets one vote a term from a member, also across a power cut', () => {
    const group = new Group('abc')
    const ask = (from) => {
      group.c.raft.receive({ type: 'vote', from, to: 'c', term: 2, last: { index: 1, term: 1 }, isTransfer: false })
      group.c.write()
      assert.deepEqual(group.wire, [])
      group.c.sync()
      return group.wire.pop().granted
    }
    assert.equal(ask('a'), true)
    group.c.crash()
    assert.equal(ask('b'), false)
  })

  it('is won at once by the heir of a leader that hands over, after it has caught up', () => {
    const group = Group.ledByA('abc')
    group.a.raft.leadership.propose({ data: Buffer.from('first') })
    group.a.raft.leadership.transferTo('c')
    assert.equal(group.a.raft.leadership.propose({ data: Buffer.from('refused') }), undefined)
    group.settle()
    assert.deepEqual([group.leading, group.c.values], ['c', ['first']])
  })

  it('is given up when the heir does not answer, and the leader takes writes again', () => {
    const group = Group.ledByA('abc')
    group.connect('ab')
    group.a.raft.leadership.transferTo('c')
    group.tick(TIMING.electionTicks + 1)
    group.propose('a', 'again')
    assert.deepEqual(group.a.values, ['again'])
  })
})

describe('a Raft log', () => {
  it("does not commit an earlier term's entry by counting its copies (figure 8)", () => {
    const group = Group.ledByA('abcde')
    group.connect('ab')
    group.propose('a', LARGE)
    const { index } = group.a.raft.log.last

    // e wins, and has an entry of its own at that index, which nobody else sees.
    group.passes = ({ from, to, type }) => !/[ab]/.test(from + to) && type !== 'append'
    group.elect('e')
    assert.equal(group.e.raft.log.last.index, index)

    // a wins again. Its old entry, which fills an append, reaches a majority, and its new one does not.
    group.a.crash()
    group.passes = ({ from, to, entries = [] }) =>
      !/[de]/.test(from + to) && (to === 'b' || group.c.raft.log.last.index < index || entries.length === 0)
    group.elect('a')
    group.elect('a')
    assert.deepEqual([group.c.raft.log.last.index, group.a.raft.leadership.progress.get('c').match], [index, index])
    assert.deepEqual(group.a.values, [])

    // Rightly so, for e can still win and replace it.
    group.e.crash()
    group.connect('cde')
    group.elect('e')
    group.elect('e')
    group.propose('e', 'instead')
    group.connect('abcde')
    group.tick(LONG)
    assert.deepEqual([group.a.values, group.c.values], [['instead'], ['instead']])
  })

  it("counts the leader's own copy only once it is synced", () => {
    const group = Group.ledByA('a')
    group.a.raft.leadership.propose({ data: Buffer.from('one') })
    group.a.write()
    group.a.write()
    assert.deepEqual(group.a.values, [])
    group.settle()
    assert.deepEqual(group.a.values, ['one'])
  })

  it('sends proposals that come together in one append', () => {
    const group = Group.ledByA('ab')
    group.delivered = []
    group.propose('a', '1', '2', '3')
    assert.deepEqual(
      group.delivered.map(({ type, entries }) => [type, entries?.length]),
      [
        ['append', 3],
        ['appended', undefined],
      ],
    )
  })

  it('sends ahead of the answers, up to a bound, and makes up for what was lost', () => {
    const group = Group.ledByA('ab')
    for (let n = 0; n < 40; n++) {
      group.a.raft.leadership.propose({ data: Buffer.from(`${n}`) })
      group.a.write()
    }
    assert.equal(group.wire.splice(0).length, 16)
    group.tick(LONG)
    assert.equal(group.b.values.length, 40)
  })

  it('is compacted no further than it is applied, and a restart goes on from there', () => {
    const group = Group.ledByA('ab')
    group.propose('a', 'applied')
    group.connect('')
    group.propose('a', 'pending')
    group.a.raft.log.compact(Infinity)
    assert.equal(group.a.raft.log.base.index, group.a.raft.log.last.index - 1)
    group.propose('a', 'later')
    group.a.crash()
    group.connect('ab')
    group.elect('a')
    assert.deepEqual(group.a.values, ['applied', 'pending', 'later'])
  })

  it('is replaced by a snapshot where a member needs what is compacted away, and never by an old one', () => {
    const group = Group.ledByA('abc')
    group.connect('ab')
    group.propose('a', '1', '2')
    group.a.raft.log.compact(Infinity)
    group.connect('abc')
    group.tick(LONG)
    group.propose('a', '3')
    group.tick(1)
    const snapshots = group.delivered.filter(({ type }) => type === 'snapshot')
    assert.equal(snapshots.length, 1)
    group.deliver(snapshots[0])
    group.settle()
    assert.deepEqual(group.c.values, ['1', '2', '3'])
  })

  it('is applied by a follower in runs of a bounded length, and in full once the entries stop', () => {
    const group = Group.ledByA('abc')
    const lags = new Set()
    for (let count = 0; count < 200; count++) {
      group.a.raft.leadership.propose({ data: Buffer.from('x') })
      for (const id of 'ab') {
        group[id].write()
        group[id].sync()
        for (const message of group.wire.splice(0)) group.deliver(message)
      }
      lags.add(group.b.raft.log.commit - group.b.raft.log.applied)
    }
    assert.equal(Math.max(...lags), 63)
    group.settle()
    group.b.crash()
    group.tick(1)
    assert.equal(group.b.values.length, 200)
  })

  it('is applied at once by a follower that is told to rest, since no tick will come', () => {
    const group = Group.ledByA('abc')
    group.connect('ac')
    group.propose('a', 'first')
    group.a.raft.leadership.propose({ data: Buffer.from('second') })
    const { log, term } = group.a.raft
    const previous = group.b.raft.log.last
    const entries = log.slice(previous.index + 1, log.last.index, Infinity)
    // A follower whose process was paused reads all of this in one round.
    group.b.raft.receive({ type: 'append', from: 'a', to: 'b', term, previous, entries, commit: log.commit })
    group.b.raft.receive({ type: 'heartbeat', from: 'a', to: 'b', term, commit: 0, round: 9, rest: true })
    do group.b.write()
    while (group.b.sync())
    assert.deepEqual(group.b.values, ['first'])
  })

  it('keeps a bounded number of messages for a driver that is stuck', () => {
    const { b } = Group.ledByA('ab')
    const heartbeat = { type: 'heartbeat', from: 'a', to: 'b', term: b.raft.term, commit: 0, round: 0, rest: false }
    for (let n = 0; n < 10_000; n++) b.raft.receive(heartbeat)
    assert.equal(b.raft.ready().sendAfterSync.length, 4096)
  })
})

describe("a Raft group's membership", () => {
  it('gives a learner the log, and neither counts it nor lets it stand', () => {
    const group = Group.ledByA('ab', 'c')
    group.change('a', 'ab', 'c')
    group.propose('a', 'shared')
    group.connect('ac')
    group.propose('a', 'uncounted')
    group.tick(LONG)
    assert.deepEqual([group.leading, group.a.values, group.c.values], ['', ['shared'], ['shared']])
  })

  it('changes by one voter, and by one change, at a time', () => {
    const group = Group.ledByA('abc', 'de')
    assert.throws(() => group.change('a', 'abcde'), /one at a time/)
    group.connect('')
    assert.deepEqual([group.change('a', 'abcd'), group.change('a', 'abcde')], [true, false])
    group.connect('abcde')
    group.tick(LONG)
    assert.equal(group.change('a', 'abcde'), true)
  })

  it('does not change before the leader has committed in its own term', () => {
    const group = new Group('abc')
    group.passes = ({ type }) => type !== 'append'
    group.elect('a')
    assert.deepEqual([group.leading, group.change('a', 'ab')], ['a', false])
  })

  it('goes back when the entry that changed it is replaced', () => {
    const group = Group.ledByA('abc')
    group.connect('bc')
    group.change('a', 'ab')
    group.elect('b')
    group.connect('abc')
    group.tick(LONG)
    assert.deepEqual(group.a.raft.membership.voters, ['a', 'b', 'c'])
  })

  it('is not disturbed by a voter that was removed and never told', () => {
    const group = Group.ledByA('abc')
    const { term } = group.a.raft
    group.change('a', 'ab')
    group.tick(LONG)
    assert.deepEqual([group.leading, group.a.raft.term], ['a', term])
  })
})

describe('a Raft read', () => {
  it('waits for a majority to answer a heartbeat that was sent after it began', () => {
    const group = Group.ledByA('abc')
    group.tick(1)
    const earlier = group.delivered.filter(({ type }) => type === 'heard')
    group.connect('')
    group.a.raft.leadership.read(7)
    group.settle()
    group.connect('abc')
    for (const message of earlier) group.deliver(message)
    group.settle()
    assert.deepEqual(group.a.reads, [])
    group.tick(1)
    assert.deepEqual(
      group.a.reads.map(({ id, index }) => [id, index]),
      [[7, group.a.raft.log.commit]],
    )
  })

  for (const voters of ['a', 'ab', 'abc', 'abcd', 'abcde']) {
    it(`asks just a majority of ${voters.length} voters, and no learner`, () => {
      const group = Group.ledByA(voters, 'x')
      group.change('a', voters, 'x')
      group.tick(1)
      group.delivered = []
      group.a.raft.leadership.read(1)
      group.settle()
      const asked = group.delivered.filter(({ type }) => type === 'heartbeat').map(({ to }) => to)
      assert.deepEqual(asked, Array.from(voters.slice(1, 1 + Math.floor(voters.length / 2))))
      assert.equal(group.a.reads.length, 1)
    })
  }

  it('waits one heartbeat for a voter that has gone silent, and then asks another', () => {
    const group = Group.ledByA('abc')
    const read = (id) => (group.a.raft.leadership.read(id), group.settle(), group.a.reads.length)
    group.tick(1)
    group.connect('ac')
    assert.equal(read(1), 0)
    group.tick(1)
    assert.equal(group.a.reads.length, 1)
    assert.equal(read(2), 2)
  })

  it('is never served by a deposed leader whose clock stood still', () => {
    const group = Group.ledByA('abc')
    group.connect('bc')
    group.elect('b')
    group.connect('abc')
    group.a.raft.leadership.read(1)
    group.settle()
    assert.deepEqual([group.a.reads, group.leading], [[], 'b'])
  })

  it("waits for a new leader's first commit", () => {
    const group = new Group('abc')
    group.passes = ({ type }) => type !== 'append'
    group.elect('a')
    group.a.raft.leadership.read(1)
    group.tick(1)
    assert.deepEqual(group.a.reads, [])
    group.connect('abc')
    group.tick(LONG)
    assert.equal(group.a.reads.length, 1)
  })
})
