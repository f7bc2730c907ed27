import assert from 'node:assert/strict'
import { once } from 'node:events'
import { mkdtempSync, rmSync } from 'node:fs'
import { request } from 'node:http'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { ClosedError, UnknownOutcomeError, UnreachableError } from '@shoal/core'
import { startNode } from '@shoal/node'
import { failureOf } from '../packages/gateway/src/api/failure.ts'
import { nodeRoutes } from '../packages/gateway/src/api/node-routes.ts'

describe('the JSON API', () => {
  let data, shoal, admin, reader

  const send = (method, path, { key = admin, query = {}, headers = {}, ...rest } = {}) =>
    fetch(`${shoal.http}/_shoal/${path}?${new URLSearchParams(query)}`, {
      method,
      headers: { ...(key && { authorization: `Basic ${btoa(`${key.accessKey}:${key.secretKey}`)}` }), ...headers },
      ...rest,
    })
  const call = async (...args) => {
    const response = await send(...args)
    assert.equal(response.headers.get('content-security-policy'), "default-src 'none'; sandbox")
    assert.equal(response.headers.get('cache-control'), 'no-store')
    return { http: response.status, ...(await response.json()) }
  }
  const get = (path, query, key) => call('GET', `api/${path}`, { query, key })
  const put = (name, body, query, key) => call('PUT', 'api/xml', { query: { name, ...query }, body, key })
  const post =
    (verb) =>
    (name, body, { query, ...rest } = {}) =>
      call('POST', `api/xml/${verb}`, {
        query: { name, ...query },
        headers: { 'content-type': 'application/json' },
        body: JSON.stringify(typeof body === 'string' ? { expression: body } : body),
        ...rest,
      })
  const [query, update] = [post('query'), post('update')]
  const refused = async (answer, http, code) => {
    const got = await answer
    assert.deepEqual([got.http, got.code], [http, code], JSON.stringify(got))
    return got
  }
  const keyWith = async (name, place, rights) => {
    const key = await shoal.keys.create(name)
    await shoal.keys.grant(name, place, rights)
    return key
  }
  const watch = async (query, options) => {
    const response = await send('GET', 'api/watch', { query, ...options })
    assert.equal(response.headers.get('content-type'), 'text/event-stream')
    const events = (async function* () {
      let text = ''
      for await (const piece of response.body.pipeThrough(new TextDecoderStream())) {
        const blocks = (text + piece).split('\n\n')
        text = blocks.pop()
        for (const block of blocks.filter((block) => !block.startsWith(':'))) {
          const { event, id, data } = Object.fromEntries(block.split('\n').map((line) => line.split(/: (.*)/)))
          yield { event, id, ...JSON.parse(data) }
        }
      }
    })()
    return { next: async () => (await events.next()).value, close: () => events.return() }
  }

  const start = async (queryTimeout) => {
    await shoal?.close()
    shoal = await startNode({ data, http: { listen: '127.0.0.1:0', queryTimeout } })
  }

  before(async () => {
    data = mkdtempSync(join(tmpdir(), 'shoal-api-'))
    await start('1m')
    admin = await shoal.keys.create('admin', { admin: true })
    await put(
      'sea/open/log',
      '<log xmlns="urn:sea"><catch kg="12">cod &amp; ling</catch><catch kg="7">eel</catch></log>',
    )
    await put('sea/secret', '<secret/>')
    await put('land/a', '<a/>')
    reader = await keyWith('reader', 'sea/open/', ['read'])
  })
  after(() => shoal.close().finally(() => rmSync(data, { recursive: true })))

  it('tells anyone its health and metrics, with no text of a user in them', async () => {
    assert.deepEqual(await call('GET', 'health', { key: null }), { http: 200, status: 'ok' })
    assert.equal((await send('HEAD', 'health', { key: null })).status, 200)
    await refused(call('GET', 'marker'), 404, 'NO_SUCH_ROUTE')
    await refused(get('name', { name: 'sea/marker' }), 404, 'NOT_FOUND')
    const text = await (await send('GET', 'metrics', { key: null })).text()
    assert.match(text, /^shoal_http_requests_total\{operation="ApiXmlImport",status="200"\} 3$/m)
    assert.match(text, /^shoal_http_request_duration_seconds_count\{operation="Health"\} 2$/m)
    assert.match(text, /^shoal_node_cut_off 0$/m)
    assert.match(text, /^process_resident_memory_bytes \d+$/m)
    assert.doesNotMatch(text, /marker/)
  })

  it('is unhealthy when cut off or retired, and can keep its metrics for administrators', async () => {
    for (const vitals of [{ cutOff: true }, { retired: true }]) {
      const [health] = nodeRoutes({ vitals: () => vitals }, {}, undefined)
      const response = { writeHead: (status) => (response.status = status), once: () => ({ end: (_, done) => done() }) }
      await health.answer({ response })
      assert.equal(response.status, 503)
    }
    const [, metrics] = nodeRoutes({}, { privateMetrics: true }, undefined)
    const caller = { require: async (isAllowed) => assert.ok(isAllowed({ isAdmin: false }), 'denied') }
    await assert.rejects(metrics.answer({ authenticate: async () => caller }), /denied/)
  })

  it('never says that what it cannot reach is not there', () => {
    const answers = [UnreachableError, ClosedError, UnknownOutcomeError].map((Class) => failureOf(new Class('no')))
    assert.deepEqual(
      answers.map(({ status, body }) => `${status} ${body.code}`),
      ['503 UNREACHABLE', '503 UNREACHABLE', '503 UNKNOWN_OUTCOME'],
    )
  })

  it('holds every route to the grants', async () => {
    assert.equal((await get('status')).http, 200)
    const spaces = async (...args) => (await get('spaces', ...args)).spaces.map(({ name }) => name)
    assert.deepEqual(await spaces({}, reader), ['sea'])
    assert.deepEqual(await spaces({ after: 'land' }), ['sea'])
    assert.equal((await get('spaces', { limit: 1 })).next, 'land')
    assert.equal((await get('names', { prefix: 'sea/open/' }, reader)).names.length, 1)
    assert.deepEqual((await query('sea/open/log', 'count(//*)', { key: reader })).results, ['3'])

    const writer = await keyWith('writer', 'sea/drop/', ['write'])
    assert.equal((await put('sea/drop/a', '<a/>', {}, writer)).version, 1)
    for (const answer of [
      get('status', {}, reader),
      get('names', { prefix: 'sea' }, reader),
      get('names', { prefix: 'nowhere' }, reader),
      get('name', { name: 'sea/secret' }, reader),
      get('history', { name: 'sea/secret' }, reader),
      get('watch', { prefix: 'sea/' }, reader),
      query('sea/secret', '/', { key: reader }),
      put('sea/open/log', '<a/>', {}, reader),
      update('sea/open/log', 'delete node /*/*', { key: reader }),
      update('sea/drop/a', 'delete node /*/*', { key: writer }),
      get('spaces', {}, null),
      get('spaces', {}, { ...admin, secretKey: 'wrong' }),
      get('name', { name: 'sea/open/log' }, null),
    ])
      await refused(answer, 403, 'ACCESS_DENIED')
    await shoal.keys.grant('writer', 'unmade', ['write'])
    await refused(put('unmade/a', '<a/>', {}, writer), 404, 'NOT_FOUND')
  })

  it('lists and looks up names of any text, a page at a time', async () => {
    const names = ['tree/../%2F +é?#&', 'tree/a/1', 'tree/a/2', 'tree/b', 'tree/c//']
    for (const name of names) await put(name, '<a/>')
    const entry = JSON.parse(JSON.stringify(await shoal.names.lookup(names[0])))
    assert.deepEqual(await get('name', { name: names[0] }), { http: 200, ...entry })
    const all = async (query) => {
      const page = await get('names', { prefix: 'tree', limit: 1, ...query })
      const rest = page.next === null ? [] : await all({ ...query, after: page.next })
      return [...page.names.map(({ name }) => name), ...page.prefixes, ...rest]
    }
    assert.deepEqual(await all(), names)
    assert.deepEqual(await all({ delimiter: '/' }), ['tree/../', 'tree/a/', 'tree/b', 'tree/c/'])
  })

  it('imports on conditions, and keeps the history', async () => {
    const first = await put('sea/h', '<v1/>', { ifVersion: 0 })
    await refused(put('sea/h', '<x/>', { ifVersion: 0 }), 409, 'CONFLICT')
    assert.equal((await put('sea/h', '<v2/>', { ifRef: first.ref })).version, 2)
    await refused(put('sea/h', '<x/>', { ifRef: first.ref }), 409, 'CONFLICT')
    await put('sea/h2', '<other/>')
    await shoal.names.unbind('sea/h')
    const newest = await get('history', { name: 'sea/h', limit: 2 })
    assert.deepEqual([newest.versions[0].ref, newest.versions[1].version], [null, 2])
    const { versions, next } = await get('history', { name: 'sea/h', after: newest.next })
    assert.deepEqual([versions.map((version) => ({ http: 200, ...version })), next], [[first], null])
    assert.deepEqual((await query('sea/h', 'name(/*)', { query: { version: 1 } })).results, ['v1'])
    await refused(get('history', { name: 'sea/never' }), 404, 'NOT_FOUND')
  })

  it('lets only a reader test a guess at a ref', async () => {
    const writer = await keyWith('blind', 'sea/blind', ['write'])
    const { ref, version } = await put('sea/blind', '<a/>')
    await refused(put('sea/blind', '<b/>', { ifRef: ref }, writer), 403, 'ACCESS_DENIED')
    assert.equal((await put('sea/blind', '<b/>', { ifVersion: version }, writer)).http, 200)
  })

  it('binds nothing of an import that is cut off', async () => {
    const auth = `${admin.accessKey}:${admin.secretKey}`
    const headers = { 'content-length': 100, expect: '100-continue' }
    const upload = request(`${shoal.http}/_shoal/api/xml?name=sea/cut`, { method: 'PUT', auth, headers })
    await once(upload, 'continue')
    upload.write('<whole/>', () => upload.destroy())
    await once(upload, 'error')
    assert.equal((await put('sea/cut', '<a/>', { ifVersion: 0 })).version, 1)
  })

  it('gives results as text, and says when it left some out', async () => {
    const found = await query('sea/open/log', {
      expression: '//s:catch[@kg > $kg]/(., @kg, text()), map { "a": [1, //s:catch[2]/text()] }',
      namespaces: { s: 'urn:sea' },
      variables: { kg: 10 },
    })
    const markup = '<catch xmlns="urn:sea" kg="12">cod &amp; ling</catch>'
    assert.deepEqual([found.results, found.truncated], [[markup, '12', 'cod & ling', '{"a":[1,"eel"]}'], false])
    const few = await query('land/a', { expression: '1 to 5', limit: 2 })
    assert.deepEqual([few.results, few.truncated], [['1', '2'], true])
    const large = await query('land/a', { expression: '(1 to 9) ! $s', variables: { s: 'x'.repeat(1_000_000) } })
    assert.deepEqual([large.results.length, large.truncated], [4, true])
  })

  it('updates a document of many blocks, and loses none of many updates at once', async () => {
    const rows = Array.from({ length: 3000 }, (_, i) => `<row n="${i}">${i * i}</row>`)
    const { ref } = await put('sea/rows', `<rows>${rows.join('')}</rows>`)
    const add = 'insert node <new/> into /rows'
    const rival = () =>
      shoal.names.modify('sea/rows', async (entry) => {
        return (await shoal.xml.import(await (await shoal.xml.load(entry.ref)).update(add))).ref
      })
    await Promise.all([rival(), rival(), ...Array.from({ length: 18 }, () => update('sea/rows', add))])
    await refused(update('sea/rows', add, { query: { ifRef: ref } }), 409, 'CONFLICT')
    const last = await update('sea/rows', 'delete node //row[@n = "1500"]', { query: { ifVersion: 21 } })
    const document = await shoal.xml.load(last.ref)
    assert.deepEqual(await document.query('count(//new), count(//row)'), [20, 2999])
    assert.equal(last.size, Buffer.byteLength(await document.serialize()))
  })

  it('says what is wrong with a request', async () => {
    const syntax = await refused(query('land/a', '/a\n[1'), 400, 'INVALID_QUERY')
    assert.deepEqual([syntax.line, syntax.standardCode], [2, 'XPST0003'])
    assert.equal((await refused(put('land/b', '<a>\n</b>'), 400, 'INVALID_XML')).line, 2)
    for (const outside of [`unparsed-text("${import.meta.url}")`, `doc("${shoal.http}/_shoal/health")`])
      await refused(query('land/a', outside), 400, 'INVALID_QUERY')
    await refused(update('land/a', '1'), 400, 'INVALID_QUERY')
    await shoal.names.bind('land/file', await shoal.files.put('<a/>'))
    for (const answer of [
      query('land/file', '/'),
      query('land/a', {}),
      query('land/a', { expression: '/', ref: 'x' }),
      query('land/a', '', { body: '{' }),
      put('land/a', '<a/>', { ifversion: 0 }),
      put('land/a', '<a/>', { ifRef: 'x' }),
      get('name'),
      get('name', { name: 'land' }),
      get('names', { prefix: 'land', limit: 1001 }),
      get('names', { prefix: 'land', after: 'sea/a' }),
      call('GET', 'api/watch', { query: { prefix: 'land' }, headers: { 'last-event-id': 'x' } }),
    ])
      await refused(answer, 400, 'INVALID_INPUT')
    await refused(query('land/a', '/', { headers: {} }), 415, 'INVALID_INPUT')
    await refused(query('land/a', ' '.repeat(1024 * 1024)), 413, 'TOO_LARGE')
    await refused(call('DELETE', 'api/name'), 405, 'METHOD_NOT_ALLOWED')
  })

  it('streams the changes that follow its headers, and resumes after the last event', async () => {
    const events = await watch({ prefix: 'feed/in/' })
    const { ref } = await put('feed/in/a', '<a/>')
    await put('feed/out', '<a/>')
    const changes = [
      { name: 'feed/in/b', ref },
      { name: 'feed/in/a', ref: null },
    ]
    await shoal.names.transaction({ changes })
    const [ready, ...seen] = [await events.next(), await events.next(), await events.next(), await events.next()]
    await events.close()
    assert.deepEqual(ready, { event: 'ready', id: '0', revision: 0 })
    assert.deepEqual(
      seen.map(({ name, ref }) => ({ name, ref })),
      [{ name: 'feed/in/a', ref }, ...changes],
    )
    const resumed = await watch({ prefix: 'feed/in/', after: 0 }, { headers: { 'last-event-id': seen[1].id } })
    await resumed.next()
    assert.deepEqual(await resumed.next(), seen[2])
    await resumed.close()
  })

  it('ends a watch with an error when its key is revoked, or its revision is unknown', async () => {
    const events = await watch({ prefix: 'sea' }, { key: await keyWith('brief', 'sea', ['read']) })
    await events.next()
    await shoal.keys.remove('brief')
    const { event, code } = await events.next()
    assert.deepEqual([event, code, await events.next()], ['error', 'ACCESS_DENIED', undefined])
    const early = await watch({ prefix: 'sea', after: 1e9 })
    await early.next()
    assert.equal((await early.next()).code, 'INVALID_INPUT')
    await early.close()
  })

  it('stops runaway queries, and stays well meanwhile', async () => {
    // In a thread, the last would abort the whole process.
    const runaways = [
      'declare function local:f($n) { 1 + local:f($n + 1) }; local:f(1)',
      'count((1 to 1000000000000)[. < 0])',
      `matches("${'a'.repeat(60)}!", "^(a|aa)+$")`,
      'let $s := fold-left(1 to 26, "Жж", function($s, $i) { $s || $s }) return upper-case($s) lt lower-case($s)',
    ]
    const deep = await query('land/a', runaways[0])
    assert.ok([400, 422].includes(deep.http), JSON.stringify(deep))
    await start('2s')
    const answers = Promise.all(runaways.slice(1).map((expression) => query('land/a', expression)))
    assert.equal((await Promise.race([answers, call('GET', 'health')])).status, 'ok')
    for (const { http, code } of await answers) assert.match(`${http} ${code}`, /^422 QUERY_(TIMEOUT|TOO_LARGE)$/)
  })

  it('updates a document in an available space, which takes no condition', async () => {
    await shoal.spaces.create('camp', { mode: 'available' })
    await put('camp/list', '<list/>')
    const add = 'insert node <item/> into /list'
    assert.equal((await update('camp/list', add)).version, 2)
    await refused(update('camp/list', add, { query: { ifVersion: 2 } }), 400, 'INVALID_INPUT')
    assert.deepEqual((await query('camp/list', 'count(//item)')).results, ['1'])
  })

  it('marks the versions that are in conflict', async () => {
    await shoal.spaces.create('field', { mode: 'available' })
    const [base, left, right] = await Promise.all(['base', 'left', 'right'].map((text) => shoal.files.put(text)))
    await shoal.names.update('field/k', base)
    await shoal.names.modify('field/k', () => shoal.names.update('field/k', left).then(() => right))
    const marksOf = (entries) => entries.map(({ concurrent }) => concurrent)
    assert.deepEqual(marksOf((await get('history', { name: 'field/k' })).versions), [true, true, undefined])
    assert.deepEqual(marksOf((await get('names', { prefix: 'field' })).names), [true])
  })

  it('refuses queries beyond its queue, and drops those whose clients have gone', async () => {
    await start('1m')
    const leaving = new AbortController()
    const flood = Array.from({ length: 80 }, () =>
      query('land/a', 'count((1 to 1000000000000)[. < 0])', { signal: AbortSignal.any([leaving.signal]) }),
    )
    await Promise.any(flood.map((answer) => refused(answer, 503, 'BUSY')))
    leaving.abort()
    await Promise.allSettled(flood)
    let answer
    do answer = await query('land/a', '1 + 1')
    while (answer.code === 'BUSY')
    assert.deepEqual(answer.results, ['2'])
  })
})
