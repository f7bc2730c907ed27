import assert from 'node:assert/strict'
import { collect, watchForErrors, World } from '../../harness/test/world.ts'
import { CATALOG } from '../src/name.ts'

/** `stale` votes in the catalog and in the space, and is down while the space is removed and made again. */
async function open() {
  const world = await World.of(4, 1)
  const run = (promise) => world.run(promise)
  const ofCatalog = world.replicasOf(CATALOG).map(({ name }) => name)
  const survivor = world.nodes.find(({ name }) => !ofCatalog.includes(name)).name
  const { files, names, spaces } = await world.shoal(survivor)
  await run(spaces.create('s'))
  for (const quota of ['3MB', '2MB', '1MB']) await run(spaces.set('s', { quota }))
  for (let at = 0; at < 20; at++) await run(names.update('s/old', await run(files.put('old'))))
  await world.clock.advance(2000)
  const stale = world.replicasOf('s').find(({ name }) => name !== survivor).name
  world.crash(stale)
  await world.clock.advance(20_000)
  await run(spaces.remove('s', { force: true }))
  await world.clock.advance(30_000)
  await run(spaces.create('s'))
  await run(names.update('s/new', await run(files.put('new'))))
  await world.clock.advance(2000)
  world.crash(...ofCatalog.filter((name) => name !== stale))
  await run(world.restart(stale))
  await world.clock.advance(20_000)
  const shoal = await world.shoal(stale)
  await run(shoal.spaces.recover(null, { confirm: true }))
  return { world, run, shoal }
}

describe('a space that a recovered catalog knows only by a removed one of its name', () => {
  watchForErrors()

  it('is recovered with its own names and policy, though the removed one has the longer log', async () => {
    const { world, run, shoal } = await open()
    const ids = new Set(world.replicasOf('s').map(({ replica }) => replica.id))
    assert.equal(ids.size, 2)
    assert.equal((await run(shoal.spaces.recover('s'))).revision, 1)
    await run(shoal.spaces.recover('s', { confirm: true }))
    assert.deepEqual(
      (await run(collect(shoal.names.list('s')))).map(({ name }) => name),
      ['s/new'],
    )
    assert.equal((await run(shoal.spaces.show('s'))).quotaBytes, null)
    const { catalog } = world.session(world.running[0].name)
    for (const id of ids) assert.equal(await run(catalog.wasRemoved(id)), true)
  })
})
