import assert from 'node:assert/strict'
import { collect, watchForErrors, World } from '../../harness/test/world.ts'
import { keys } from '../../names/src/state/layout.ts'
import { withFiles } from '../../names/test/damage-world.ts'

const key = 'k'.repeat(32)
const textOf = async (shoal, name, options) =>
  String(Buffer.from(await shoal.files.get((await shoal.names.lookup(name)).ref, options)))

describe('damage to the names', () => {
  watchForErrors()

  for (const mode of ['consistent', 'available']) {
    it(`leaves nothing out of a backup of a space that is ${mode}, and fails one that cannot be whole`, async () => {
      const row = mode === 'available' ? Buffer.from('nk20') : keys.history('k20', 1)
      const { sim, shoal, spoil } = await withFiles(3, { mode })
      for (const node of ['g1n1', 'g2n1']) await spoil(node, row)
      const car = Buffer.concat(await sim.run(collect(shoal.backup('s'))))
      const fresh = await World.of(1, 1)
      const restored = await fresh.shoal()
      assert.equal((await fresh.run(restored.restore(car))).versions, 40)
      assert.equal(await fresh.run(textOf(restored, 's/k20')), 'file 20')

      const lone = await withFiles(1, { mode })
      await lone.spoil('g1n1', row)
      await assert.rejects(lone.sim.run(collect(lone.shoal.backup('s'))), { code: 'CORRUPT' })
    })
  }

  it('costs no encrypted value, through a recovery and collection', async () => {
    const { sim, shoal, refs, checkpoint, spoil, mended } = await withFiles(1)
    const texts = { k20: 'small', k21: 'large'.repeat(50_000) }
    for (const [name, text] of Object.entries(texts))
      await sim.run(shoal.names.update(`s/${name}`, await sim.run(shoal.files.put(text, { key }))))
    // Other new rows keep a name's row and that of its version on different pages.
    await sim.run(shoal.names.updateAll(refs.map((ref, n) => ({ name: `s/k${n}-copy`, ref }))))
    await checkpoint()
    await spoil('g1n1', keys.history('k20', 2), keys.history('k21', 2))
    await sim.run(shoal.spaces.recover('s', { confirm: true }))
    await mended()
    await sim.run(shoal.gc({ grace: '0s' }))
    for (const [name, text] of Object.entries(texts))
      assert.equal(await sim.run(textOf(shoal, `s/${name}`, { key })), text)
  })

  it('costs a workspace no node, and is mended', async () => {
    const { sim, shoal, checkpoint, spoil, mended } = await withFiles(3)
    await sim.run(shoal.spaces.remove('s', { force: true }))
    await sim.clock.until(() => sim.running.every(({ session }) => session.spaces.counts.spaces === 1), 30_000)
    const session = await sim.run(shoal.repository.open('s'))
    const paths = Array.from({ length: 10 }, (_, n) => `/page${n}`)
    for (const path of paths) await sim.run(session.add(path, { properties: { text: path.repeat(500) } }))
    await sim.run(session.save())
    const { id } = await sim.run(session.get('/page5'))
    await checkpoint()
    const [damaged, other] = sim.nodes.map(({ name }) => name)
    await spoil(damaged, keys.record(`head/${id}`))
    await mended()
    await sim.run(shoal.gc({ grace: '0s' }))
    sim.crash(other)
    for (const path of paths) assert.equal((await sim.run(session.get(path))).properties.text, path.repeat(500))
  })
})
