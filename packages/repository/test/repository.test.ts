import assert from 'node:assert/strict'
import { randomBytes, randomInt, seededRandom, sleep, UnknownOutcomeError } from '@shoal/core'
import { entriesOn } from '@shoal/names'
import { collect, watchForErrors, World } from '../../harness/test/world.ts'
import { shoalWith } from '../../node/src/shoal.ts'
import { backendOf, Tools } from '../../node/src/tools.ts'
import { valueStoreOn } from '../../node/src/value-store.ts'
import { repositoryOn } from '../src/repository.ts'
import { trimEventsSometimes } from '../src/store/events.ts'
import { set, unset } from '../src/store/layout.ts'

const strong = ({ id }) => ({ type: 'reference', id })
const paths = async (nodes) => (await collect(await nodes)).map(({ path }) => path)

describe('the content repository', () => {
  watchForErrors()
  let sim, shoals, entries, ports, name, root, ann, bob
  let count = 0

  before(async () => {
    sim = await World.of(3, 1)
    const tools = ['g1n1', 'g2n1', 'g3n1'].map((node) => new Tools(backendOf(sim.session(node))))
    shoals = tools.map((each) => shoalWith(each))
    entries = entriesOn(tools[0].access)
    ports = { entries, values: valueStoreOn(tools[0]), runtime: () => sim.session('g1n1').runtime }
  })

  const test = (title, work) =>
    it(title, () =>
      sim.run(
        (async () => {
          name = `w${count++}`
          ;[root, ann, bob] = await Promise.all(
            [undefined, 'ann', 'bob'].map((user, index) => shoals[index].repository.open(name, { user })),
          )
          await work()
        })(),
      ),
    )
  const make = async (...all) => {
    for (const path of all) await root.add(path)
    await root.save()
  }
  const records = async (prefix) => (await entries.records(name, { prefix })).items
  const purged = async () => {
    while ((await records('trash/')).length > 0) await sleep(sim.clock, 100)
  }
  const refused = async (session, path, rule) => {
    await purged()
    const before = [await records('head/'), await records('body/'), await records('event/')]
    await assert.rejects(session.save(), (error) => {
      assert.deepEqual([error.path, error.rule], [path, rule], error.stack)
      assert.doesNotMatch(error.message, /secret/)
      return true
    })
    assert.deepEqual([await records('head/'), await records('body/'), await records('event/')], before)
    assert.ok(session.hasChanges)
    session.discard()
  }
  const winners = async (...promises) => {
    const outcomes = await Promise.allSettled(promises)
    for (const { reason } of outcomes) if (reason && reason.name !== 'SaveError') throw reason
    return outcomes.filter(({ reason }) => !reason).length
  }

  test('shows changes to their session at once, and to others when they are saved', async () => {
    const properties = {
      ['__proto__']: 'harmless',
      long: '\ufeff语'.repeat(9000),
      bytes: randomBytes(sim.random, 20_000),
      pieces: Array.from({ length: 8 }, (_, index) => String(index).repeat(5000)),
      when: new Date(5),
      mixed: [1, true, Uint8Array.of(1)],
    }
    await make('/b')
    const { id } = await ann.add('/Talk:Cafe\u0301', { properties, tags: ['x'] })
    await ann.add('/c')
    assert.deepEqual(await paths(ann.children('/')), ['/Talk:Café', '/b', '/c'])
    assert.equal(await bob.exists(id), false)
    await ann.save()
    const node = await bob.get('/Talk:Café')
    assert.deepEqual([node.id, node.stamp, node.modified.user, node.properties], [id, 1, 'ann', properties])
    assert.deepEqual(await paths(bob.children('/', { after: 'b' })), ['/c'])
    for (const path of ['a', '/a/', '/..', '//', '/\0', `/${'x'.repeat(2000)}`])
      await assert.rejects(ann.add(path), { code: 'INVALID_INPUT' })
  })

  test('takes over no space that is available or in use, and reads no newer format', async () => {
    const [{ repository, spaces, names, files }] = shoals
    await spaces.create('loose', { mode: 'available' })
    await names.bind('used/a', await files.put('a'))
    await assert.rejects(repository.open('loose'), /available mode/)
    await assert.rejects(repository.open('used'), /in use/)
    await assert.rejects(repository.open('none', { create: false }), { code: 'NOT_FOUND' })
    await assert.rejects(repository.create(name), { code: 'CONFLICT' })
    assert.ok((await repository.list()).every((each) => each.startsWith('w')))
    await entries.commit(name, {
      operations: [{ op: 'set', key: 'workspace', record: true, data: Buffer.from('[2,true]') }],
    })
    await assert.rejects(root.get('/'), /format 2/)
  })

  test('enforces types', async () => {
    await assert.rejects(root.registerType({ name: 'x:book' }), /namespace/)
    await root.registerNamespace('x', 'urn:x')
    const book = {
      name: 'x:book',
      properties: { title: { type: 'string', required: true } },
      childTypes: ['unstructured'],
      requiredChildren: ['index'],
    }
    await root.registerType(book)
    await ann.registerType(book)
    await assert.rejects(ann.registerType({ name: 'x:book' }), { code: 'CONFLICT' })
    const addBook = async (path, properties) => {
      await ann.add(path, { type: 'x:book', properties })
      await ann.add(`${path}/index`)
    }
    for (const properties of [{}, { title: 1 }, { title: ['a'] }, { title: 'a', constructor: 'b' }]) {
      await addBook('/b', properties)
      await refused(ann, '/b', 'type')
    }
    for (const input of [{ type: 'nope' }, { type: 'versionable' }, { properties: { 'y:a': 1 } }]) {
      await ann.add('/b', input)
      await refused(ann, '/b', 'type')
    }
    await addBook('/b', { title: 'a' })
    await ann.save()
    await addBook('/b/b', { title: 'a' })
    await refused(ann, '/b/b', 'type')
    await ann.remove('/b/index')
    await refused(ann, '/b/index', 'type')
  })

  test('keeps what a strong reference points at, and points copies at each other', async () => {
    await make('/a', '/a/t')
    const target = await ann.get('/a/t')
    await ann.add('/a/in', { properties: { to: strong(target) } })
    await ann.add('/out', { properties: { to: strong(target), also: { type: 'weak-reference', id: target.id } } })
    await ann.copy('/a', '/copy')
    await ann.save()
    assert.deepEqual(new Set(await paths(bob.referrers('/a/t'))), new Set(['/a/in', '/out']))
    assert.deepEqual(await paths(bob.referrers('/copy/t')), ['/copy/in'])
    await bob.remove('/a')
    await refused(bob, '/a/t', 'reference')
    await bob.update('/out', { properties: { to: null } })
    await bob.remove('/a')
    await bob.save()
    await ann.update('/out', { properties: { to: strong(target) } })
    await refused(ann, '/out', 'reference')
  })

  test('enforces locks until they lapse', async () => {
    await make('/a', '/a/b', '/a/b/c')
    await ann.lock('/a/b', { deep: true, ttlMs: 3000 })
    assert.equal((await bob.lockOn('/a/b/c')).path, '/a/b')
    await bob.update('/a/b/c', { tags: ['t'] })
    await refused(bob, '/a/b/c', 'lock')
    await bob.remove('/a')
    await refused(bob, '/a/b', 'lock')
    await assert.rejects(bob.lock('/a', { deep: true }), { rule: 'lock' })
    await assert.rejects(bob.unlock('/a/b'), { rule: 'lock' })
    await sleep(sim.clock, 3000)
    await bob.lock('/a', { deep: true })
    await root.unlock('/a')
    assert.equal(await ann.lockOn('/a'), null)
  })

  test('hides what may not be read, and refuses what may not be written', async () => {
    await make('/a', '/a/open', '/r')
    const events = await bob.observe()
    const secret = await root.add('/a/secret', { properties: { text: 'word', to: strong(await root.get('/a/open')) } })
    await root.permit('/a/secret', '*', 'none')
    await root.permit('/a/secret', 'ann', 'read')
    await root.permit('/r', '*', 'read')
    await root.save()
    for (const read of [bob.get(secret.id), collect(bob.versions('/a/secret')), bob.copy('/a/secret', '/x')].map(
      (each) => each.catch((error) => error),
    ))
      assert.equal((await read).code, 'NOT_FOUND')
    assert.deepEqual([await paths(bob.children('/a')), await paths(bob.referrers('/a/open'))], [['/a/open'], []])
    assert.deepEqual([await paths(bob.search('word')), await paths(ann.search('word'))], [[], ['/a/secret']])
    await bob.copy('/a', '/copy')
    assert.deepEqual(await paths(bob.children('/copy')), ['/copy/open'])
    await bob.add('/r/x')
    assert.deepEqual(await bob.permissions('/r/x'), { own: 'read', rules: {} })
    await refused(bob, '/r/x', 'permission')
    await bob.permit('/a', 'bob', 'admin')
    await refused(bob, '/a', 'permission')
    await bob.remove('/a')
    await refused(bob, '/a', 'permission')
    await bob.remove('/a/open')
    await refused(bob, '/a/open', 'reference')
    await root.move('/a/open', '/a/secret/open')
    await root.save()
    assert.deepEqual(
      (await collect(events, 2)).map(({ type, path }) => `${type} ${path}`),
      ['changed /r', 'removed /a/open'],
    )
  })

  test('tells observers by path, depth and event, and resumes from a cursor', async () => {
    await make('/a')
    const events = await bob.observe({ path: '/a', depth: 1, events: ['added', 'changed'] })
    await make('/b', '/a/x', '/a/x/deep')
    await ann.lock('/a/x')
    await ann.update('/a/x', { properties: { p: 1 } })
    await ann.save()
    const [added, changed] = await collect(events, 2)
    assert.deepEqual([added.path, changed.properties, changed.user], ['/a/x', ['p'], 'ann'])
    assert.equal((await collect(await bob.observe({ after: added.cursor }), 1))[0].type, 'locked')
  })

  test('never applies a save twice when its outcome was unknown', async () => {
    let isLost = false
    const commit = async (...args) => {
      const outcome = await entries.commit(...args)
      if (isLost) throw new UnknownOutcomeError('the answer was lost')
      return outcome
    }
    const session = await repositoryOn({ ...ports, entries: { ...entries, commit } }).open(name)
    for (const change of [() => session.add('/a'), () => session.update('/a', { tags: ['t'] })]) {
      await change()
      isLost = true
      await assert.rejects(session.save(), UnknownOutcomeError)
      isLost = false
      await refused(session, '/a', 'conflict')
    }
    assert.equal((await bob.get('/a')).stamp, 2)
  })

  test('trims old events, the sooner for large saves, and tells an observer who comes too late', async () => {
    await make('/old')
    const later = async (...args) => ({ ...(await entries.records(...args)), recordStamp: 1_000_000 })
    // Too high a draw for a small save to trim.
    const runtime = () => ({ ...ports.runtime(), random: { next: () => 0.01 } })
    const workspace = { name, ports: { entries: { ...entries, records: later }, runtime } }
    trimEventsSometimes(workspace, [set('event/small', '')])
    await sleep(sim.clock, 2000)
    assert.equal((await records('event/')).length, 1)
    trimEventsSometimes(workspace, [set('event/large', 'x'.repeat(10_000))])
    while ((await records('event/')).length > 0) await sleep(sim.clock, 100)
    await assert.rejects(collect(await bob.observe({ after: 0 })), /no longer keeps the events/)
  })

  test('refuses to remove a folder in which another save has changed a node', async () => {
    await make('/d', '/d/e', '/d/e/x')
    await ann.remove('/d')
    await bob.update('/d/e/x', { properties: { text: 'new' } })
    await bob.save()
    await refused(ann, '/d', 'conflict')
  })

  test('lets a workspace that is over its quota unlock, change rules and be emptied, and counts no events', async () => {
    const folder = `/${'long'.repeat(50)}`
    await root.add(folder)
    await root.add(`${folder}/big`, { properties: { bytes: randomBytes(sim.random, 200_000) } })
    await root.save()
    await root.lock(folder)
    await shoals[0].spaces.set(name, { quota: '2KB' })
    await root.add('/more')
    await assert.rejects(root.save(), { code: 'FULL' })
    root.discard()
    await root.unlock(folder)
    await root.permit(folder, 'bob', 'none')
    await root.save()
    await root.remove(`${folder}/big`)
    await root.save()
    await purged()
    for (let count = 0; count < 20; count++)
      await root.update(folder, { properties: { count } }).then(() => root.save())
    assert.ok((await shoals[0].spaces.show(name)).usedBytes < 1000)
  })

  test('refuses a misspelt option or field, and takes a node that was read', async () => {
    await make('/a')
    const mistakes = [
      () => shoals[0].repository.open(name, 'bob'),
      () => shoals[0].repository.open(name, { username: 'bob' }),
      () => root.update('/a', { text: 'two' }),
      () => root.update('/a', { stamp: 9 }),
      () => root.update('/a', {}, 9),
      () => root.update('/a'),
      () => root.add('/b', { properties: new Map([['x', 1]]) }),
      () => root.add('/b', { properties: 'abc' }),
      () => root.save('a message'),
      () => root.search('x', { tag: 'y' }),
      () => root.lock('/a', { ttl: 5 }),
      () => root.get('/a', { version: 1 }),
      () => collect(root.children('/', { limit: 1 })),
      () => root.version('/a', 1, { at: 1 }),
      () => root.observe({ event: 'added' }),
      () => root.registerType({ name: 't', versionable: true }),
      () => root.registerType({ name: 't', properties: { x: { type: 'number', requierd: true } } }),
    ]
    for (const mistake of mistakes) await assert.rejects(mistake, { code: 'INVALID_INPUT' }, String(mistake))
    assert.ok(!root.hasChanges)
    assert.equal((await root.add('/b', await root.get('/a'))).path, '/b')
  })

  test('lets one of two clashing saves through', async () => {
    const races = {
      name: [(s, at) => s.add(`${at}/n`), (s, at) => s.add(`${at}/n`)],
      edit: [(s, at) => s.update(`${at}/a`, { tags: ['1'] }), (s, at) => s.update(`${at}/a`, { tags: ['2'] })],
      cycle: [(s, at) => s.move(`${at}/a`, `${at}/b/a`), (s, at) => s.move(`${at}/b`, `${at}/a/b`)],
      orphan: [(s, at) => s.remove(`${at}/a`), (s, at) => s.add(`${at}/a/n`)],
      dangling: [
        (s, at) => s.remove(`${at}/a`),
        async (s, at) => s.update(`${at}/b`, { properties: { to: strong(await s.get(`${at}/a`)) } }),
      ],
    }
    for (const [race, [first, second]] of Object.entries(races)) {
      for (const delayMs of [0, 30]) {
        const at = `/${race}${delayMs}`
        await make(at, `${at}/a`, `${at}/b`)
        await Promise.all([first(ann, at), second(bob, at)])
        assert.equal(
          await winners(
            ann.save(),
            sleep(sim.clock, delayMs).then(() => bob.save()),
          ),
          1,
          at,
        )
        for (const session of [ann, bob]) session.discard()
      }
    }
    assert.equal(await winners(ann.lock('/name0', { deep: true }), bob.lock('/name0/a')), 1)
    await bob.add('/edit0/a/n')
    await root.permit('/edit0', 'bob', 'read')
    await root.save()
    await refused(bob, '/edit0/a/n', 'permission')
  })

  test('lets through saves that only seem to clash', async () => {
    await make('/a', '/a/b')
    await ann.lock('/a')
    await Promise.all([root.add('/a/b/1'), bob.add('/a/b/2'), ann.update('/a', { tags: ['t'] })])
    assert.equal(await winners(ann.lock('/a'), ann.save(), root.save(), bob.save()), 4)
  })

  test('moves and removes a subtree that is too large to walk, and refuses a save that is too large', async () => {
    await make('/big')
    const events = await bob.observe({ events: ['added'] })
    await make(
      ...Array.from({ length: 70 }, (_, index) => `/big/${index === 7 ? 'b7' : String(index).padEnd(200, 'x')}`),
    )
    assert.equal(new Set((await collect(events, 70)).map(({ cursor }) => cursor)).size, 1)
    for (const copy of 'abcde') await ann.copy('/big', `/${copy}`)
    await assert.rejects(ann.save(), /the limit is 1000/)
    ann.discard()
    await ann.move('/big', '/moved')
    await ann.add('/out', { properties: { to: strong(await ann.get('/moved/b7')) } })
    await ann.save()
    await bob.remove('/moved')
    await refused(bob, '/moved/b7', 'reference')
    await bob.remove('/out')
    await bob.remove('/moved')
    await bob.save()
    assert.deepEqual(await ann.search('b7'), [])
    await purged()
    const left = await Promise.all(['head/', 'body/', 'child/', 'reference/'].map(records))
    assert.deepEqual(
      left.map(({ length }) => length),
      [1, 1, 0, 0],
    )
  })

  test('keeps versions and values through collection, backup and restore', async () => {
    const [shoal] = shoals
    const { ref } = await shoal.xml.import('<p><a>one</a><b>two &amp; three</b></p>')
    const texts = ['first ', 'second '].map((word) => word.repeat(4000))
    await root.add('/p', { extraTypes: ['versionable'], properties: { text: texts[0], doc: { type: 'xml', ref } } })
    await root.save({ message: 'made' })
    assert.deepEqual([await paths(ann.search('one two three')), await paths(ann.search('amp'))], [['/p'], []])
    await root.update('/p', { properties: { text: texts[1], doc: null } })
    await root.save()
    await shoal.gc({ grace: '0s' })
    const car = Buffer.concat(await collect(shoal.backup(name)))
    await root.remove('/p')
    await root.save()
    await purged()
    await shoal.spaces.remove(name, { force: true })
    await shoal.restore(car)
    assert.deepEqual(
      (await collect(ann.versions('/p'))).map(({ number, message }) => [number, message]),
      [
        [2, null],
        [1, 'made'],
      ],
    )
    assert.deepEqual(await paths(ann.search('second')), ['/p'])
    await ann.restore('/p', 1)
    await ann.save()
    const { text, doc } = (await bob.get('/p')).properties
    assert.equal(text, texts[0])
    assert.match(await (await shoal.xml.load(doc.ref)).serialize(), /three/)
    assert.equal((await bob.version('/p', 2)).properties.text, texts[1])
  })

  const versioned = (text) => ({ extraTypes: ['versionable'], properties: { text } })
  const remove = (session, node) => session.remove(node).then(() => session.save())

  test('keeps a removed node with its history through collection, backup and restore, until it is purged', async () => {
    const [shoal] = shoals
    const text = 'first '.repeat(40_000)
    const folder = await ann.add('/d')
    const { id } = await ann.add('/d/p', versioned(text))
    await ann.add('/d/p/file', { properties: { text: 'attached' } })
    await ann.add('/plain')
    await ann.save()
    await ann.update(id, { properties: { text: 'second' } })
    await ann.save()
    await remove(bob, '/plain')
    await remove(bob, '/d')
    await purged()
    await shoal.gc({ grace: '0s' })
    const car = Buffer.concat(await collect(shoal.backup(name)))
    await shoal.spaces.remove(name, { force: true })
    await shoal.gc({ grace: '0s' })
    await shoal.restore(car)

    assert.deepEqual([await ann.exists(id), await ann.search('second')], [false, []])
    assert.deepEqual(
      (await collect(ann.removed())).map(({ path, top, user }) => [path, top, user]),
      [
        ['/d', folder.id, 'bob'],
        ['/d/p', folder.id, 'bob'],
      ],
    )
    assert.deepEqual(await paths(ann.removed({ path: '/d/p' })), ['/d/p'])
    assert.equal((await collect(ann.versions(id))).length, 2)
    assert.equal((await ann.version(id, 1)).properties.text, text)
    await assert.rejects(ann.recover(id), /removed along with/)
    await make('/d')
    await assert.rejects(ann.recover(folder.id), { rule: 'conflict' })
    assert.equal((await ann.recover(folder.id, { path: '/back' })).id, folder.id)
    assert.deepEqual(
      [await paths(bob.search('attached')), await paths(bob.search('back'))],
      [['/back/p/file'], ['/back']],
    )
    await assert.rejects(root.purge(folder.id), { code: 'NOT_FOUND' })

    await remove(ann, '/back')
    await assert.rejects(ann.purge(folder.id), { rule: 'permission' })
    await shoal.spaces.set(name, { quota: '1KB' })
    await root.purge(folder.id)
    await purged()
    await assert.rejects(root.version(id, 1), { code: 'NOT_FOUND' })
    assert.deepEqual([await records('removed/'), await records(`own/${id}/`)], [[], []])
    assert.equal((await records('body/')).length, 2)
  })

  test('keeps a large removed subtree only if it has versions', async () => {
    await make('/a', ...Array.from({ length: 70 }, (_, index) => `/a/${index}`))
    await root.copy('/a', '/b')
    await root.add('/b/9/deep', versioned('text'))
    await root.save()
    await root.remove('/a')
    await remove(root, '/b')
    await purged()
    const kept = await collect(ann.removed())
    assert.deepEqual(
      kept.map(({ path }) => path),
      ['/b', '/b/9/deep'],
    )
    await ann.recover(kept[0].id)
    assert.equal((await collect(bob.children('/b'))).length, 70)
  })

  test('shows a removed node only to those who could read it and still could', async () => {
    await make('/secret', '/open')
    const [hidden, late] = [await root.add('/secret/p', versioned('one')), await root.add('/open/p', versioned('two'))]
    await root.permit('/secret', 'bob', 'none')
    await root.save()
    await remove(ann, '/secret/p')
    await remove(ann, '/secret')
    await remove(ann, '/open/p')
    assert.deepEqual(await paths(bob.removed()), ['/open/p'])
    await root.permit('/open', 'bob', 'none')
    await make('/secret', '/secret/p', '/last')
    assert.deepEqual([await paths(bob.removed()), await collect(bob.versions('/secret/p'))], [[], []])
    for (const { id } of [hidden, late])
      for (const act of [() => bob.version(id, 1), () => bob.recover(id, { path: '/x' }), () => bob.purge(id)])
        await assert.rejects(act, (error) => error.code === 'NOT_FOUND' && !/secret|open/.test(error.message))
    const [first] = await collect(await bob.observe({ after: 0, path: '/open/p' }), 1)
    assert.equal(first.type, 'removed')
    await assert.rejects(ann.recover(hidden.id), /parent is no longer there/)
    await ann.recover(late.id)
    assert.deepEqual([await ann.exists(late.id), await bob.exists(late.id)], [true, false])
  })

  test('recovers no node before the target of its strong reference', async () => {
    const target = await ann.add('/t', versioned('target'))
    const source = await ann.add('/s', { extraTypes: ['versionable'], properties: { to: strong(target) } })
    await ann.save()
    await remove(ann, '/s')
    await remove(ann, '/t')
    await assert.rejects(ann.recover(source.id), { rule: 'reference' })
    await ann.recover(target.id)
    await ann.recover(source.id)
    await bob.remove('/t')
    await refused(bob, '/t', 'reference')
  })

  test('holds a restricted node to the rights of another, and shows it to nobody new when that ends', async () => {
    const page = await ann.add('/page', versioned('text'))
    for (const path of ['/alias', '/freed']) await ann.add(path).then(() => ann.restrict(path, '/page'))
    await ann.save()
    await root.restrict('/page', '/alias')
    await root.save()
    const seen = () => paths(bob.children('/'))
    assert.deepEqual(await seen(), ['/alias', '/freed', '/page'])
    await root.permit('/page', 'bob', 'read')
    await root.save()
    await bob.restrict('/alias', null)
    await refused(bob, '/alias', 'permission')
    await root.permit('/page', 'bob', 'none')
    await root.save()
    await ann.restrict('/freed', null)
    await remove(ann, '/page')
    assert.deepEqual(await seen(), [])
    await ann.recover(page.id)
    await root.permit('/page', 'bob', null)
    await root.save()
    assert.deepEqual(await seen(), ['/alias', '/page'])
    assert.deepEqual(await ann.permissions('/freed'), { own: 'write', rules: { bob: 'none' } })
  })

  test('finds the end of a long text, in a workspace whose old index cut it short too', async () => {
    const filler = 'filler '.repeat(160_000)
    const { ref } = await shoals[0].xml.import(`<p>${filler}<b>numbat</b></p>`)
    const text = await root.add('/text', { properties: { text: `${filler}quokka` } })
    const xml = await root.add('/xml', { properties: { doc: { type: 'xml', ref } } })
    await root.save()
    const found = async () => [await paths(ann.search('quokka')), await paths(ann.search('numbat'))]
    assert.deepEqual(await found(), [['/text'], ['/xml']])
    const data = Buffer.from('\u0001149796\nfiller\t255')
    const cut = [text, xml].map(({ id }) => ({ op: 'set', record: true, key: `search/tail/${id}`, data }))
    await entries.commit(name, { operations: [...cut, unset('search/whole')] })
    await shoals[0].spaces.set(name, { quota: '1KB' })
    assert.deepEqual(await found(), [['/text'], ['/xml']])
  })

  test('saves an encrypted document without indexing it', async () => {
    const { ref } = await shoals[0].xml.import('<p>hidden</p>', { key: randomBytes(sim.random, 32) })
    await root.add('/p', { properties: { doc: { type: 'xml', ref } } })
    await root.save()
    assert.deepEqual([await paths(ann.search('hidden')), await paths(ann.search('p'))], [[], ['/p']])
  })

  test('keeps the tree sound under random sessions', async () => {
    let saves = 0
    const work = async (session, seed) => {
      const random = seededRandom(seed)
      const path = () =>
        Array.from({ length: 1 + randomInt(random, 2) }, () => `/${'abc'[randomInt(random, 3)]}`).join('')
      const edits = [
        () => session.add(path()),
        () => session.add(path()),
        () => session.move(path(), path() + path()),
        () => session.move(path(), path()),
        () => session.copy(path(), path()),
        () => session.remove(path()),
        async () => session.update(path(), { properties: { to: strong(await session.get(path())) } }),
        () => session.update(path(), { properties: { to: null } }),
      ]
      const expected = (error) =>
        assert.match(`${error.name} ${error.message}`, /^SaveError|^NotFound|below itself/, error.stack)
      for (let round = 0; round < 25; round++) {
        for (let step = 0; step < 4; step++) await edits[randomInt(random, edits.length)]().catch(expected)
        if (session.hasChanges) await session.save().then(() => saves++, expected)
        session.discard()
      }
    }
    await Promise.all([root, ann, bob].map(work))
    await purged()
    const nodes = [await root.get('/')]
    for (const { id } of nodes) nodes.push(...(await collect(ann.children(id))))
    const targets = nodes.flatMap(({ properties }) => properties.to?.id ?? [])
    assert.ok(saves > 12, `${saves} saves`)
    assert.ok(targets.every((id) => nodes.some((node) => node.id === id)))
    const stored = await Promise.all(['head/', 'body/', 'child/', 'reference/'].map(records))
    assert.deepEqual(
      stored.map(({ length }) => length),
      [nodes.length, nodes.length, nodes.length - 1, targets.length],
    )
  })

  test('searches an unchanged workspace in one round trip, and still sees the next save', async () => {
    const save = async (path, text) => {
      await root.add(path, { properties: { text } })
      await root.save()
    }
    let reads = 0
    const compareRecords = (...args) => (reads++, entries.compareRecords(...args))
    const session = await repositoryOn({ ...ports, entries: { ...entries, compareRecords } }).open(name)
    await save('/a', 'ebb flood')
    assert.deepEqual(await paths(session.search('ebb')), ['/a'])
    reads = 0
    assert.deepEqual([await paths(session.search('flood')), reads], [['/a'], 1])
    await save('/b', 'ebb ebb')
    assert.deepEqual(await paths(session.search('ebb')), ['/b', '/a'])
    await save('/c', 'slack')
    assert.deepEqual(await paths(session.search('slack')), ['/c'])
  })
})
