import assert from 'node:assert/strict'
import { NodeClock, runScenario, SimClock } from '../src/index.ts'
import { assertCaught } from './sabotage.ts'

describe('the simulator of names', () => {
  it('finds a few fault runs linearizable, through elections, snapshots and changes of voters', async () => {
    const runs = []
    for (const seed of [4, 13, 361]) runs.push(await runScenario('names', { seed }))
    assert.deepEqual(
      runs.flatMap(({ violations }) => violations),
      [],
    )
    for (const figure of ['written', 'conflicts', 'elections', 'snapshots', 'memberChanges'])
      assert.ok(
        runs.some(({ figures }) => figures[figure] > 0),
        figure,
      )
  })

  for (const [without, firstSeed] of Object.entries({ 'read-index': 52, 'request-ids': 3 })) {
    it(`catches nodes that run without ${without}`, () =>
      assertCaught('names', { without, firstSeed, finding: /^not linearizable/ }))
  }
})

describe("a simulated node's clock", () => {
  it('holds its timers while it is paused, and fires them sooner while it is fast', async () => {
    const truth = new SimClock()
    const clock = new NodeClock(truth)
    const fired = []
    const set = (delayMs) => clock.after(delayMs, () => fired.push([truth.now(), clock.now()]))
    set(100)
    clock.pause(1000)
    await truth.advance(2000)
    clock.runAt(4)
    set(100)
    await truth.advance(100)
    assert.deepEqual(fired, [
      [1100, 100],
      [2025, 1100],
    ])
  })
})
