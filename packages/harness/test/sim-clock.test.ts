import assert from 'node:assert/strict'
import { randomInt, seededRandom, sleep } from '@shoal/core'
import { describe, it } from 'mocha'
import { SimClock } from '../src/sim/index.ts'

describe('the simulated clock', () => {
  it('fires timers by their time, then in the order they were set, and never a cancelled one', async () => {
    const clock = new SimClock()
    const random = seededRandom('timers')
    const fired: number[] = []
    const timers = Array.from({ length: 5000 }, (_, id) => {
      const dueMs = randomInt(random, 200)
      return { id, dueMs, cancel: clock.after(dueMs, () => fired.push(id)), kept: random.next() < 0.5 }
    })
    for (const { cancel, kept } of [...timers, ...timers]) if (!kept) cancel()
    await clock.advance(200)
    const expected = timers.filter(({ kept }) => kept).sort((a, b) => a.dueMs - b.dueMs)
    assert.deepEqual(
      fired,
      expected.map(({ id }) => id),
    )
  })

  it('runs every microtask before the next timer', async () => {
    const clock = new SimClock()
    let steps = 0
    const count = async (): Promise<void> => {
      while (steps < 1000) steps = await Promise.resolve(steps + 1)
    }
    clock.after(1, () => void count())
    assert.equal(await clock.run(new Promise((resolve) => clock.after(1, () => resolve(steps)))), 1000)
  })

  it('advances to the very moment asked for, with all that is due at it', async () => {
    const clock = new SimClock()
    const fired: string[] = []
    clock.after(10, () => clock.after(0, () => fired.push('due')))
    clock.after(10.5, () => fired.push('late'))
    await clock.advance(10)
    assert.deepEqual([clock.now(), fired], [10, ['due']])
  })

  it('stops time when the promise settles, and passes its outcome on', async () => {
    const clock = new SimClock()
    clock.after(500, () => assert.fail('too late'))
    const failure = sleep(clock, 7).then(() => Promise.reject(new Error('boom')))
    await assert.rejects(clock.run(failure), /boom/)
    await new Promise(setImmediate)
    assert.equal(clock.now(), 7)
  })

  it('fails a run that passes its limit, has no event left, or whose timer throws', async () => {
    const clock = new SimClock()
    await assert.rejects(clock.run(new Promise(() => undefined)), /no event is left at 0/)
    await assert.rejects(clock.run(sleep(clock, 101), 100), /still waiting after 100/)
    clock.after(1, () => assert.fail('from a timer'))
    await assert.rejects(clock.advance(5), /from a timer/)
  })

  it('waits for a condition, also inside a run, and gives up at the limit', async () => {
    const clock = new SimClock()
    await clock.run(clock.until(() => clock.now() > 250, 1000))
    assert.equal(clock.now(), 300)
    await assert.rejects(
      clock.until(() => false, 1000),
      /still false after 1000/,
    )
  })

  it('never fires the timers of a stopped scope', async () => {
    const clock = new SimClock()
    const [crashed, running] = [clock.scope(), clock.scope()]
    const fired: string[] = []
    crashed.after(5, () => fired.push('before'))
    running.after(5, () => fired.push('other'))
    crashed.stop()
    crashed.after(5, () => fired.push('after'))
    await clock.advance(10)
    assert.deepEqual(fired, ['other'])
  })
})
