import assert from 'node:assert/strict'
import { watchForErrors, World } from '../../harness/test/world.ts'
import { CATALOG } from '../src/name.ts'
import { nomineesOn } from '../src/replica/steward.ts'
import { slotOf } from '../src/voter.ts'

/** A public space, with a voter on `survivor` and none on `stale`, which votes in the catalog and is down. */
async function open() {
  const world = await World.of(4, 1)
  const ofCatalog = world.replicasOf(CATALOG).map(({ name }) => name)
  const [stale, ...lost] = ofCatalog
  const survivor = world.nodes.find(({ name }) => !ofCatalog.includes(name)).name
  const { overlay } = world.session(survivor)
  const { keys, spaces } = await world.shoal(survivor)
  let space
  for (let n = 0; space === undefined; n++) {
    const nominees = nomineesOn(await world.run(overlay.refresh(slotOf(`s${n}`))), `s${n}`)
    if (!nominees.some(({ id }) => id === stale)) space = `s${n}`
  }
  await world.run(spaces.create(space))
  await world.run(keys.grant('anonymous', space, ['read']))
  await world.clock.advance(2000)
  world.crash(stale)
  return {
    world,
    space,
    survivor,
    spaces,
    stale,
    isPublic: async (shoal) => (await world.run(shoal.keys.list())).some(({ grants }) => grants.length > 0),
    recoverCatalog: async (...alsoDown) => {
      await world.clock.advance(2000)
      world.crash(...lost, ...alsoDown)
      await world.run(world.restart(stale))
      await world.clock.advance(20_000)
      const shoal = await world.shoal(stale)
      await world.run(shoal.spaces.recover(null, { confirm: true }))
      return shoal
    },
  }
}

describe('the grants in a catalog that is recovered from a stale replica', () => {
  watchForErrors()

  it('go at once if their space has been removed and made again', async () => {
    const { world, space, spaces, isPublic, recoverCatalog } = await open()
    await world.run(spaces.remove(space))
    await world.run(spaces.create(space))
    assert.equal(await isPublic(await recoverCatalog()), false)
  })

  it('go when the new space is recovered, if it was out of sight until then', async () => {
    const { world, space, survivor, spaces, isPublic, recoverCatalog } = await open()
    await world.run(spaces.remove(space))
    await world.run(spaces.create(space))
    const shoal = await recoverCatalog(survivor)
    await world.run(world.restart(survivor))
    await world.clock.advance(10_000)
    await world.run(shoal.spaces.recover(space))
    assert.equal(await isPublic(shoal), true)
    await world.run(shoal.spaces.recover(space, { confirm: true }))
    assert.equal(await isPublic(shoal), false)
  })

  it('stay with the same space, though its recovery is interrupted', async () => {
    const { world, space, stale, isPublic, recoverCatalog } = await open()
    const shoal = await recoverCatalog()
    const { catalog } = world.session(stale)
    const { id } = await world.run(catalog.recordOf(space))
    catalog.amend = () => Promise.reject(new Error('interrupted'))
    await assert.rejects(world.run(shoal.spaces.recover(space, { confirm: true })), /interrupted/)
    delete catalog.amend
    assert.notEqual(world.replicasOf(space)[0].replica.id, id)
    await world.run(shoal.spaces.recover(space, { confirm: true }))
    assert.equal(await isPublic(shoal), true)
    assert.equal((await world.run(shoal.spaces.show(space))).names, 0)
  })
})
