import assert from 'node:assert/strict'
import { watchForErrors, World } from '../../harness/test/world.ts'
import { CatalogKeyring, Principal } from '../src/index.ts'
import { isSignedOut, NO_SIGN_OUTS, withSignOut } from '../src/keys/sign-outs.ts'
import { encode } from '../src/store/codec.ts'
import { mintId } from '../src/voter.ts'

async function open() {
  const world = await World.of(3, 1)
  const { runtime, catalog } = world.session('g3n1')
  const keyring = new CatalogKeyring(runtime, catalog)
  const { keys, spaces } = await world.shoal('g1n1')
  const run = (promise) => world.run(promise)
  const grants = async () =>
    (await run(keys.list())).flatMap(({ name, grants }) =>
      grants.map(({ space, prefix, rights }) => `${name} ${space}/${prefix} ${rights.join()}`),
    )
  return { world, run, catalog, keys, spaces, grants, find: (...args) => run(keyring.find(...args)) }
}

describe('grants', () => {
  watchForErrors()

  it('cover a key and its folder, or with a star, all that starts so', () => {
    const names = ['a', 'a/', 'a/x', 'ab/x', 'a*', '']
    const covered = (prefix, ask) => {
      const principal = new Principal('app', [{ space: 'homes', prefix, rights: ['read'] }])
      return names.filter((name) => principal[ask]('read', 'homes', name))
    }
    assert.deepEqual(covered('a', 'may'), ['a', 'a/', 'a/x'])
    assert.deepEqual(covered('a', 'mayUnder'), ['a/', 'a/x'])
    assert.deepEqual(covered('a/', 'may'), ['a/', 'a/x'])
    assert.deepEqual(covered('a*', 'mayUnder'), ['a', 'a/', 'a/x', 'ab/x', 'a*'])
    assert.deepEqual(covered('a**', 'may'), ['a*'])
  })

  it('keep the meaning that they were stored with before folders and `erase`', async () => {
    const { run, catalog, keys, grants, find } = await open()
    const old = (...list) => list.map(([prefix, ...rights]) => ({ space: 'homes', prefix, rights }))
    const credentials = { accessKey: 'SHOLD', secretKey: 'secret' }
    for (const key of [
      { name: 'app', credentials, grants: old(['a', 'read', 'write'], ['b/', 'read'], ['c*', 'write'], ['', 'read']) },
      { name: 'anonymous', grants: old(['drop', 'write']) },
    ])
      await run(catalog.setRecord(`key/${key.name}`, 0, encode(key)))
    const expected = [
      'anonymous homes/drop* write',
      'app homes/a* read,write,erase',
      'app homes/b/ read',
      'app homes/c** write,erase',
      'app homes/ read',
    ]
    assert.deepEqual(await grants(), expected)
    const app = await find('SHOLD', { fresh: true })
    assert.deepEqual(
      ['ab/x', 'c*d', 'cd'].map((key) => app.may('erase', 'homes', key)),
      [true, true, false],
    )

    await run(keys.grant('app', 'homes/d', ['write']))
    assert.deepEqual(await grants(), [...expected, 'app homes/d write'])
    await run(keys.grant('app', 'homes/b/*', []))
    assert.ok(!(await grants()).includes('app homes/b/ read'))
    await assert.rejects(run(keys.grant('anonymous', 'homes', ['erase'])), /cannot erase/)
  })

  for (const mode of ['consistent', 'available']) {
    it(`go with their ${mode} space, but for the admin that makes it, before any gateway can serve the next`, async () => {
      const { run, keys, spaces, grants, find } = await open()
      await run(keys.create('app'))
      assert.equal((await run(keys.grant('app', 'pub', ['admin']))).grants[0].noSuchSpace, true)
      await run(spaces.create('pub', { mode }))
      await run(keys.grant('app', 'pub/in', ['admin']))
      await run(keys.grant('app', '*', ['read']))
      assert.equal((await run(keys.grant('anonymous', 'pub', ['read']))).grants[0].noSuchSpace, undefined)
      assert.ok((await find(undefined, { fresh: true })).may('read', 'pub'))
      await run(spaces.remove('pub'))
      assert.deepEqual(await grants(), ['app pub/ admin', 'app */ read'])
      await run(spaces.create('pub'))
      assert.equal((await find(undefined)).sees('pub'), false)
    })
  }

  it('go though the remover died midway, and stay when it wakes after the space was made again', async () => {
    const { run, catalog, keys, spaces, grants } = await open()
    await run(spaces.create('pub'))
    await run(keys.grant('anonymous', 'pub', ['read']))
    const { id } = await run(catalog.recordOf('pub'))
    await run(catalog.use('pub', (space) => space.close({ force: false })))
    await assert.rejects(run(spaces.create('pub')), { code: 'CONFLICT' })
    await assert.rejects(run(spaces.show('pub')), { code: 'NOT_FOUND' })
    await run(spaces.create('pub'))
    assert.deepEqual(await grants(), [])
    await run(keys.grant('anonymous', 'pub/new', ['read']))
    await run(catalog.strike('pub', id))
    assert.deepEqual(await grants(), ['anonymous pub/new read'])
  })

  it('stay with a space that is recovered under a new id', async () => {
    const { world, run, catalog, keys, spaces, grants } = await open()
    await run(spaces.create('pub'))
    await run(keys.grant('anonymous', 'pub', ['read']))
    await run(catalog.amend('pub', (record) => ({ ...record, id: mintId(world.session('g1n1').runtime.random) })))
    assert.deepEqual(await grants(), ['anonymous pub/ read'])
  })
})

describe('signing out', () => {
  watchForErrors()

  it('counts at once on another node, which lets the others in while it is cut off', async () => {
    const { world, run, keys, find } = await open()
    const { accessKey } = await run(keys.create('app'))
    const { runtime, catalog } = world.session('g1n1')
    const [ended, other] = ['ended', 'other'].map((id) => ({ id, endsAt: 100 }))
    const outs = async () => {
      const principal = await find(accessKey, { freshIfReachable: true })
      return [principal.hasSignedOut(ended), principal.hasSignedOut(other)]
    }
    assert.deepEqual(await outs(), [false, false])
    await run(new CatalogKeyring(runtime, catalog).signOut(accessKey, ended))
    assert.deepEqual(await outs(), [true, false])
    world.partition((name) => name === 'g3n1')
    assert.deepEqual(await outs(), [true, false])
    const askedAtMs = world.clock.now()
    assert.deepEqual([await outs(), world.clock.now()], [[true, false], askedAtMs])
  })

  it('forgets none, in a bounded list', () => {
    const signIns = Array.from({ length: 100 }, (_, index) => ({ id: String(index), endsAt: 1 + ((index * 37) % 100) }))
    const signOuts = signIns.reduce(withSignOut, NO_SIGN_OUTS)
    assert.equal(signOuts.latest.length, 32)
    assert.ok(signIns.every((each) => isSignedOut(signOuts, each)))
    assert.equal(isSignedOut(signOuts, { id: 'new', endsAt: 100 }), false)
  })
})
