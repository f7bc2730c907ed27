import assert from 'node:assert/strict'
import { watchForErrors, World } from '../../harness/test/world.ts'

const [DAY_MS, AHEAD_MS] = [86_400_000, 600_000]

async function withSpace(groups) {
  const sim = await World.of(groups, 1)
  const shoal = await sim.shoal()
  const ref = await sim.run(shoal.blocks.put('value'))
  /** How far ahead of the true time the name's new version is. */
  const write = async (key) => {
    await sim.run(shoal.names.update(`s/${key}`, ref))
    return (await sim.run(shoal.names.lookup(`s/${key}`))).time.getTime() - sim.clock.wallTime()
  }
  await write('first')
  await sim.clock.advance(10_000)
  const { clock } = sim.select(sim.leaderOf('s'))[0].power
  const writeWithClock = async (offsetMs, key) => {
    clock.wallOffsetMs = offsetMs
    return write(key).finally(() => (clock.wallOffsetMs = 0))
  }
  return { sim, shoal, write, writeWithClock }
}

const isRight = (aheadMs) => Math.abs(aheadMs) < 1000

describe("a space's time", () => {
  watchForErrors()

  for (const groups of [2, 3]) {
    it(`is right though the clock of the leader of ${groups} is a day ahead or behind`, async () => {
      const { write, writeWithClock } = await withSpace(groups)
      const aheadMs = [await writeWithClock(DAY_MS, 'a'), await writeWithClock(-DAY_MS, 'b'), await write('c')]
      assert.ok(aheadMs.every(isRight), String(aheadMs))
    })
  }

  it('comes back once a lone clock is right again, so that versions expire', async () => {
    const { sim, shoal, write, writeWithClock } = await withSpace(1)
    await writeWithClock(DAY_MS, 'a')
    assert.ok(isRight(await write('b')))
    await sim.run(shoal.spaces.set('s', { expire: '1m' }, { confirm: true }))
    await sim.clock.advance(120_000)
    await sim.run(shoal.gc())
    await assert.rejects(sim.run(shoal.names.lookup('s/b')), { code: 'NOT_FOUND' })
  })

  it('never goes back for the name that was written meanwhile, nor runs away', async () => {
    const { sim, write, writeWithClock } = await withSpace(1)
    const timeOf = async (written) => (await written) + sim.clock.wallTime()
    const wrongMs = await timeOf(writeWithClock(AHEAD_MS, 'a'))
    assert.equal(Math.round((await timeOf(write('a'))) - wrongMs), 1000)
    for (let n = 0; n < 50; n++) assert.ok((await write('a')) < AHEAD_MS + 2000)
    await sim.clock.advance(AHEAD_MS + 2000)
    assert.ok(isRight(await write('a')))
  })
})
