import assert from 'node:assert/strict'
import { inspect } from 'node:util'
import { watchForErrors, World } from '../../harness/test/world.ts'
import { CatalogKeyring } from '../src/index.ts'

async function open() {
  const world = await World.of(3, 1)
  const { runtime, catalog } = world.session('g3n1')
  const keyring = new CatalogKeyring(runtime, catalog)
  return { world, keys: (await world.shoal('g1n1')).keys, find: (...args) => world.run(keyring.find(...args)) }
}

describe('access keys', () => {
  watchForErrors()

  it('gives a key what it was granted and what anyone was, and nothing else', async () => {
    const { world, keys, find } = await open()
    const { accessKey, secretKey } = await world.run(keys.create('app'))
    await world.run(keys.grant('app', 'photos/2026/', ['write']))
    await world.run(keys.grant('anonymous', 'site', ['read']))
    const app = await find(accessKey, { fresh: true })
    const asked = [
      ['write', 'photos', '2026/a'],
      ['read', 'site', 'x'],
      ['read', 'photos', '2026/a'],
      ['write', 'photos', '2026'],
      ['write', 'photos2', '2026/a'],
      ['write', 'site', 'x'],
    ]
    assert.deepEqual(
      asked.map((each) => app.may(...each)),
      [true, true, false, false, false, false],
    )
    assert.deepEqual([app.isAdmin, (await find(undefined)).sees('photos')], [false, false])
    const listed = await world.run(keys.list())
    assert.ok(![inspect(app, { depth: 9 }), JSON.stringify([app, listed])].join().includes(secretKey))

    await world.run(keys.grant(accessKey, 'photos/2026/', []))
    assert.equal((await find(accessKey, { fresh: true })).sees('photos'), false)
  })

  it('refuses what is wrong, and changes nothing', async () => {
    const { world, keys } = await open()
    await world.run(keys.create('app'))
    await assert.rejects(world.run(keys.create('app', { admin: true })), { code: 'CONFLICT' })
    await assert.rejects(world.run(keys.create('anonymous')), { code: 'INVALID_INPUT' })
    await assert.rejects(world.run(keys.grant('app', 'Photos', ['read'])), /not the name of a space/)
    await assert.rejects(world.run(keys.grant('app', 'photos', ['all'])), /rights are a list/)
    await assert.rejects(world.run(keys.grant('anonymous', '*', ['admin'])), /cannot be administrators/)
    await assert.rejects(world.run(keys.remove('nobody')), { code: 'NOT_FOUND' })
    assert.deepEqual(
      (await world.run(keys.list())).map(({ name, grants }) => [name, grants]),
      [['app', []]],
    )
  })

  for (const pauseMs of [100, 900, 3100, 60_000]) {
    it(`stops a removed key within 4 s when it is used every ${pauseMs} ms`, async () => {
      const { world, keys, find } = await open()
      const { accessKey } = await world.run(keys.create('app'))
      assert.ok(await find(accessKey))
      await world.run(keys.remove('app'))
      const removedAtMs = world.clock.now()
      while (await find(accessKey)) {
        assert.ok(world.clock.now() - removedAtMs <= 4000)
        await world.clock.advance(pauseMs)
      }
    })
  }

  it('knows the keys though nobody used it before it was cut off', async () => {
    const { world, keys, find } = await open()
    const { accessKey } = await world.run(keys.create('app'))
    await world.clock.advance(80_000)
    world.partition((name) => name === 'g3n1')
    assert.ok(await find(accessKey))
  })

  it('goes on with the keys that it knew while it is cut off, calls no other unknown, and catches up', async () => {
    const { world, keys, find } = await open()
    const { accessKey } = await world.run(keys.create('app'))
    assert.ok(await find(accessKey))
    world.partition((name) => name === 'g3n1')
    await world.run(keys.remove('app'))
    await world.clock.advance(20_000)
    assert.ok(await find(accessKey))
    for (const idleMs of [0, 18_000, 45_000]) {
      await world.clock.advance(idleMs)
      const askedAtMs = world.clock.now()
      assert.ok(await find(accessKey))
      assert.equal(world.clock.now(), askedAtMs)
    }
    await assert.rejects(find('SHUNKNOWN', { fresh: true }), { code: 'UNREACHABLE' })
    world.heal()
    await world.clock.advance(20_000)
    assert.equal(await find(accessKey), undefined)
  })
})
