/** The S3 endpoint over stand-ins for the cluster, which count calls and fail on cue. */
import assert from 'node:assert/strict'
import { once } from 'node:events'
import { request } from 'node:http'
import { Readable } from 'node:stream'
import {
  ConflictError,
  CorruptError,
  deferred,
  FullError,
  NotFoundError,
  Ref,
  silentLogger,
  UnknownOutcomeError,
} from '@shoal/core'
import { startGateway } from '@shoal/gateway'
import { Principal } from '@shoal/names'
import { eventually } from './support/s3.ts'

const MIB = 1024 * 1024

describe('S3 over a failing cluster', () => {
  const anyone = new Principal('anonymous', [{ space: '*', prefix: '', rights: ['read', 'write', 'erase'] }])
  const itemOf = (size, key = 'k') => ({
    key,
    version: 1,
    revision: 1,
    timeMs: 0,
    value: { kind: 'file', size, ref: Ref.of('raw', Buffer.of()) },
  })
  const found = (size) => async () => ({ versioning: 'off', item: itemOf(size) })
  const failing = (error) => () => Promise.reject(error)
  let gateway, calls, stubs, principal
  const send = (path, options) => fetch(new URL(path, gateway.url), options)
  const outcomeOf = async (answer) => [answer.status, /<Code>(\w+)/.exec(await answer.text())?.[1]]

  before(async () => {
    const counted = new Proxy(
      {},
      {
        get:
          (_, name) =>
          (...parameters) => (calls.push(name), stubs[name](...parameters)),
      },
    )
    const services = { entries: counted, values: counted, keyring: { find: async () => principal }, log: silentLogger }
    gateway = await startGateway(services, { host: '127.0.0.1', port: 0, domains: [], queryTimeoutMs: 1000 })
  })
  after(() => gateway.close())
  beforeEach(() => {
    calls = []
    principal = anyone
    stubs = {
      open: async () => undefined,
      get: found(2),
      read: () => Readable.from([Buffer.from('ab')]),
      putFile: async (_, source) => itemOf(Buffer.concat(await Readable.from(source).toArray()).length).value,
      commit: async () => ({ ok: true, timeMs: 0, versioning: 'off', made: [] }),
    }
  })

  it('spends one commit on a small PUT and one look-up on a GET', async () => {
    await send('/b/k', { method: 'PUT', body: 'ab' })
    assert.equal(await (await send('/b/k')).text(), 'ab')
    assert.deepEqual(calls, ['open', 'putFile', 'commit', 'get', 'read'])
  })

  it('never reports a failure as absence or success', async () => {
    const put = async (headers) => outcomeOf(await send('/b/k', { method: 'PUT', body: 'ab', headers }))
    stubs.commit = async () => ({ ok: false, condition: 0 })
    assert.deepEqual(await put({ 'if-match': '*' }), [409, 'ConditionalRequestConflict'])
    stubs.commit = failing(new UnknownOutcomeError('no answer'))
    assert.deepEqual(await put({ 'if-none-match': '*' }), [503, 'ServiceUnavailable'])
    stubs.commit = failing(new FullError('no room'))
    assert.deepEqual(await put(), [507, 'InsufficientStorage'])
    stubs.read = () => ({ [Symbol.asyncIterator]: () => ({ next: failing(new NotFoundError('a block is lost')) }) })
    assert.deepEqual(await outcomeOf(await send('/b/k')), [500, 'InternalError'])
    stubs.get = failing(new CorruptError('a page is bad'))
    assert.match(await (await send('/b/k')).text(), /InternalError.*a page is bad/)
    stubs.get = failing(new ConflictError('two versions'))
    assert.deepEqual(await outcomeOf(await send('/b/k')), [409, 'OperationAborted'])
  })

  it('hangs up when a download fails or loses its grant half-way', async () => {
    for (const fault of [failing(new NotFoundError('a block is lost')), () => (principal = undefined)]) {
      const begun = deferred()
      stubs.read = async function* () {
        yield Buffer.from('a')
        await begun.promise.then(fault)
        yield Buffer.from('b')
      }
      const answer = await send('/b/k')
      begun.resolve()
      await assert.rejects(answer.text())
    }
  })

  it('refuses an upload that loses its grant, without waiting for its end', async () => {
    stubs.putFile = async (_, source) => {
      for await (const _ of source) {
        principal = undefined
        outgoing.write('b')
      }
    }
    const outgoing = request(new URL('/b/k', gateway.url), { method: 'PUT', headers: { 'content-length': MIB } })
    outgoing.write('a')
    const [answer] = await once(outgoing, 'response', { signal: AbortSignal.timeout(5000) }).finally(() =>
      outgoing.destroy(),
    )
    assert.equal(answer.statusCode, 403)
  })

  it('changes nothing for an upload with no length, or under an empty ETag', async () => {
    const outgoing = request(new URL('/b/k', gateway.url), { method: 'PUT' })
    for (const name of ['content-length', 'transfer-encoding']) outgoing.removeHeader(name)
    const [answer] = await once(outgoing.end(), 'response')
    assert.equal(answer.resume().statusCode, 411)
    for (const [path, options] of [
      ['/b/k', { method: 'PUT', body: 'ab', headers: { 'if-match': '' } }],
      ['/b/k', { method: 'DELETE', headers: { 'if-match': '' } }],
      ['/b/k', { method: 'PUT', headers: { 'x-amz-copy-source': 'b/j', 'x-amz-copy-source-if-match': '' } }],
      ['/b?delete', { method: 'POST', body: '<Delete><Object><Key>k</Key><ETag/></Object></Delete>' }],
    ]) {
      assert.equal((await outcomeOf(await send(path, options)))[1], 'InvalidArgument')
    }
    assert.ok(!calls.includes('commit'))
  })

  it('lists the same whole second that Last-Modified gives', async () => {
    stubs.list = async () => ({ items: [{ ...itemOf(1), timeMs: 1999 }], prefixes: [] })
    assert.match(await (await send('/b')).text(), /<LastModified>1970-01-01T00:00:01.000Z</)
  })

  it('takes an empty response-* parameter for none', async () => {
    assert.equal(await (await send('/b/k?response-content-type=')).text(), 'ab')
  })

  it('reads no further than the client does, and stops when it leaves', async () => {
    let [pieces, isStopped] = [0, false]
    stubs.get = found(1024 * MIB)
    stubs.read = async function* () {
      try {
        for (const piece = Buffer.alloc(MIB); pieces < 1024; pieces++) yield piece
      } finally {
        isStopped = true
      }
    }
    await (await send('/b/k')).body.cancel()
    await eventually(() => assert.ok(isStopped), 5000)
    assert.ok(pieces < 64, `it read ${pieces} MiB`)
  })

  it('fills a page from short ones, and gives a marker when they stay empty', async () => {
    const page = (items) => ({ items, prefixes: [], next: { key: `k${calls.length}` } })
    stubs.list = async () => page(calls.length % 2 ? [] : [itemOf(1, `k${calls.length}`)])
    assert.deepEqual((await (await send('/b?max-keys=3')).text()).match(/(?<=<Key>)\w+/g), ['k2', 'k4', 'k6'])
    stubs.list = async () => page([])
    assert.match(await (await send('/b')).text(), /<IsTruncated>true.*<NextMarker>k\d+/)
  })
})
