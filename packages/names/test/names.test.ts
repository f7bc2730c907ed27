import assert from 'node:assert/strict'
import { envelopeBlock } from '@shoal/core'
import { xml } from '@shoal/node'
import { collect, watchForErrors, World } from '../../harness/test/world.ts'

/** A test whose body runs in virtual time, with a client of three groups, and three stored values. */
function scenario(title, body) {
  it(title, async () => {
    const sim = await World.of(3, 1, { entriesKept: 16 })
    const shoal = await sim.shoal()
    const refs = await sim.run(Promise.all(['a', 'bb', 'ccc'].map((text) => shoal.blocks.put(text))))
    await sim.run(body({ sim, shoal, names: shoal.names, refs }))
  })
}

const brief = ({ name, version, ref }) => `${name} v${version} ${ref ? 'bound' : 'unbound'}`

describe('a name', () => {
  watchForErrors()

  scenario('is bound once, moved by compare-and-swap, and unbound', async ({ names, refs: [a, b, c] }) => {
    await assert.rejects(names.lookup('plays/one'), { code: 'NOT_FOUND' })
    const { time, ...bound } = await names.bind('plays/one', a)
    assert.deepEqual(bound, { name: 'plays/one', ref: a, version: 1, revision: 1, kind: 'file', size: 1 })
    assert.equal(time.getUTCFullYear(), 2030)
    await assert.rejects(names.bind('plays/one', b), { code: 'CONFLICT' })
    await assert.rejects(names.update('plays/one', b, c), { code: 'CONFLICT', message: /is at version 1/ })
    await assert.rejects(names.update('other/one', b, c), { code: 'CONFLICT' })
    assert.equal((await names.update('plays/one', String(b), String(a))).version, 2)
    await assert.rejects(names.unbind('plays/one', a), { code: 'CONFLICT' })
    await names.unbind('plays/one')
    for (const name of ['plays/one', 'other/one']) await assert.rejects(names.unbind(name), { code: 'NOT_FOUND' })
    assert.equal((await names.update('plays/one', c)).version, 4)
    assert.deepEqual((await names.lookup('plays/one', { version: 2 })).ref, b)
    await assert.rejects(names.lookup('plays/one', { version: 3 }), { code: 'NOT_FOUND', message: /its removal/ })
    assert.deepEqual(
      (await collect(names.history('plays/one'))).map(({ ref }) => ref),
      [c, null, b, a],
    )
  })

  scenario('knows a document from a file', async ({ shoal, names }) => {
    const document = await xml.parse('<a/>')
    const { kind, size } = await names.bind('s/doc', await shoal.xml.save(document))
    assert.deepEqual([kind, size], ['xml', (await document.serialize()).length])
  })

  scenario(
    'is refused, with nothing changed, if it or its value is wrong',
    async ({ sim, shoal, names, refs: [a] }) => {
      const refused = (promise, message) => assert.rejects(promise, { code: 'INVALID_INPUT', message })
      await refused(names.bind(`s/${'é'.repeat(513)}`, a), /1026 bytes, and the limit is 1024/)
      for (const name of ['Upper/k', 'a b/k', '/k', '(catalog)/k', `${'s'.repeat(64)}/k`])
        await refused(names.bind(name, a), /not the name of a space/)
      for (const name of ['s', 's/']) await refused(names.bind(name, a), /SPACE\/KEY/)
      await refused(names.bind('s/\ud800', a), /not valid Unicode/)
      await refused(names.bind('s/k', null), /is not a ref/)
      const many = (count, key) => Array.from({ length: count }, (_, n) => ({ name: `s/${key}${n}`, ref: a }))
      await refused(names.transaction({ changes: many(1001, 'k') }), /too large/)
      await refused(names.transaction({ changes: many(1000, 'k'.repeat(1000)) }), /too large/)
      await refused(names.transaction({ changes: [...many(1, 'k'), { name: 't/k', ref: a }] }), /stays in one space/)

      const lost = sim.block().ref
      const torn = envelopeBlock({
        kind: 'file',
        version: 1,
        links: [lost],
        body: Uint8Array.of(0, 0, 0, 0, 0, 0, 0, 100),
      })
      await sim.session('g1n1').store.put(torn)
      for (const ref of [lost, torn.ref])
        await assert.rejects(names.bind('s/k', ref), { code: 'NOT_FOUND', message: /is not stored/ })
      assert.deepEqual(await shoal.spaces.list(), [])
    },
  )

  scenario('is bound only once its value has enough copies', async ({ sim, names }) => {
    const block = sim.block()
    await sim.session('g1n1').blockLog.put(block, { policy: sim.settings.replication, epoch: 0, minute: 0 })
    await names.bind('s/k', block.ref)
    assert.ok(sim.holdersOf(block).length >= 2)
  })

  scenario('loses no change when many modify it at once', async ({ shoal, names }) => {
    const increment = async (entry) => shoal.blocks.put('x'.repeat((entry?.size ?? 0) + 1))
    await Promise.all(Array.from({ length: 20 }, () => names.modify('s/counter', increment)))
    assert.equal((await names.lookup('s/counter')).size, 20)
  })
})

describe('a space', () => {
  watchForErrors()

  scenario('lists by prefix in the order of UTF-8, page by page', async ({ names, refs: [ref] }) => {
    const odd = ['/a', 'a', 'a/', 'a//b', 'a/b', 'a\0', 'k'.repeat(1024), '\uffff', '🚀'].sort((x, y) =>
      Buffer.compare(Buffer.from(x), Buffer.from(y)),
    )
    const bindAll = (keys) => names.transaction({ changes: keys.map((key) => ({ name: `s/${key}`, ref })) })
    const keysOf = async (...args) => (await collect(names.list(...args))).map(({ name }) => name.slice(2))
    await bindAll(odd.toReversed())
    assert.deepEqual(await keysOf('s'), odd)
    assert.deepEqual(await keysOf('s/a/'), ['a/', 'a//b', 'a/b'])
    assert.deepEqual(await keysOf('s/a', { after: 's/a', limit: 2 }), ['a\0', 'a/'])
    for (const half of [1, 2]) await bindAll(Array.from({ length: 600 }, (_, n) => `n/${half}${n}`))
    assert.equal(new Set(await keysOf('s/n/')).size, 1200)
  })

  scenario('makes all the changes of a transaction, or none', async ({ names, refs: [a, b] }) => {
    await names.bind('s/from', a)
    const move = (version) =>
      names.transaction({
        conditions: [
          { name: 's/to', ref: null },
          { name: 's/from', version },
        ],
        changes: [
          { name: 's/from', ref: null },
          { name: 's/never', ref: null },
          { name: 's/to', ref: b },
        ],
      })
    await assert.rejects(move(2), { code: 'CONFLICT', message: /s\/from is at version 1/ })
    assert.deepEqual((await collect(names.list('s'))).map(brief), ['s/from v1 bound'])
    assert.deepEqual((await move(1)).map(brief), ['s/from v2 unbound', 's/to v1 bound'])
  })

  scenario('keeps as many versions as its policy says', async ({ shoal, names, refs }) => {
    assert.equal((await shoal.spaces.create('s', { history: 2 })).history, 2)
    await assert.rejects(shoal.spaces.create('s'), { code: 'CONFLICT' })
    const versions = async () => (await collect(names.history('s/k'))).map(({ version }) => version)
    for (const ref of refs) await names.update('s/k', ref)
    assert.deepEqual(await versions(), [3, 2])
    await shoal.spaces.set('s', { history: 'all' })
    await names.update('s/k', refs[0])
    assert.deepEqual(await versions(), [4, 3, 2])
  })

  scenario(
    'is removed only when empty or forced, and starts afresh under the same name',
    async ({ sim, shoal, names, refs: [a, b] }) => {
      const other = await sim.shoal('g2n1')
      await other.names.bind('s/k', a)
      await assert.rejects(shoal.spaces.remove('s'), { code: 'CONFLICT' })
      await shoal.spaces.remove('s', { force: true })
      await assert.rejects(names.lookup('s/k'), { code: 'NOT_FOUND' })
      await sim.clock.until(() => sim.replicasOf('s').length === 0, 60_000)
      assert.equal((await other.names.bind('s/k', b)).version, 1)
    },
  )

  scenario('is made once when several make it at the same time', async ({ sim, refs: [a] }) => {
    const users = await Promise.all(sim.nodes.map(({ name }) => sim.shoal(name)))
    const made = await Promise.all(users.map(({ names }, n) => names.bind(`s/${n}`, a)))
    assert.deepEqual(
      made.map(({ revision }) => revision).sort((x, y) => x - y),
      [1, 2, 3],
    )
    await sim.clock.until(() => sim.running.every(({ session }) => session.spaces.host.replicas.size === 2), 120_000)
  })
})

describe('a watch', () => {
  watchForErrors()

  scenario('gives each change once and in order, through the deaths of leaders', async ({ sim, names, refs }) => {
    const seen = collect(names.watch('s/in/'), 30)
    const made = []
    for (let n = 0; n < 30; n++) {
      await names.update(`s/out/${n}`, refs[0])
      made.push(await names.update(`s/in/${n % 4}`, refs[n % 3]))
      if (n % 10 !== 5) continue
      await sim.restart('g1', 'g2', 'g3')
      sim.crash(sim.leaderOf('s'))
    }
    assert.deepEqual(await seen, made)
    assert.deepEqual(await collect(names.watch('s/in/', { after: made[19].revision }), 10), made.slice(20))
  })

  scenario(
    'starts from now, ends at its signal, and refuses a revision from the future',
    async ({ names, refs: [a] }) => {
      await names.bind('s/old', a)
      const control = new AbortController()
      const watch = names.watch('s', control)
      await names.unbind('s/old')
      const seen = []
      for await (const change of watch) if (seen.push(brief(change))) control.abort()
      assert.deepEqual(seen, ['s/old v2 unbound'])
      await assert.rejects(collect(names.watch('s', { after: 9 })), {
        code: 'INVALID_INPUT',
        message: /only at revision 2/,
      })
    },
  )
})

describe('a lock', () => {
  watchForErrors()

  scenario('has one holder for as long as that lives, also through a change of leader', async ({ sim, names }) => {
    const first = await names.lock('s/job', { ttlMs: 10_000 })
    sim.crash(sim.leaderOf('s'))
    await assert.rejects(names.lock('s/job', { timeoutMs: 40_000 }), { code: 'CONFLICT' })
    assert.equal(first.signal.aborted, false)
    await first.release()
    const second = await names.lock('s/job', { timeoutMs: 0 })
    assert.ok(second.token > first.token)
    await second.release()
  })

  scenario('lapses when its holder is cut off, whose token then opens nothing', async ({ sim, names, refs: [ref] }) => {
    const stale = await names.lock('s/job', { ttlMs: 3000 })
    const fenced = (user, { token }) =>
      user.transaction({ conditions: [{ name: 's/job', lock: token }], changes: [{ name: 's/k', ref }] })
    sim.partition((name) => name === 'client1')
    const other = (await sim.shoal('g1n1')).names
    const fresh = await other.lock('s/job')
    assert.equal(stale.signal.aborted, true)
    sim.heal()
    await assert.rejects(fenced(names, stale), { code: 'CONFLICT', message: /no longer has the token/ })
    assert.equal((await fenced(other, fresh)).length, 1)
    await fresh.release()
  })
})
