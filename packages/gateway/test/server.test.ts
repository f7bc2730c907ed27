import assert from 'node:assert/strict'
import { getEventListeners, once } from 'node:events'
import { setImmediate as turn } from 'node:timers/promises'
import { PutObjectCommand } from '@aws-sdk/client-s3'
import { abortable, ConfigError, deferred, silentLogger } from '@shoal/core'
import { gather } from '../src/body/gather.ts'
import { incoming } from '../src/body/incoming.ts'
import { startGateway } from '../src/index.ts'
import { cleanUp, dial, head, keyring, sdkFor, send, startFront, startRecorder } from './front.ts'

const MiB = 1024 * 1024
const IMPATIENT = { limits: { stallTimeoutMs: 50 } }
const hello = async ({ response }) => void response.end('hello')

async function until(condition) {
  while (!condition()) await turn()
}

describe('the HTTP server', () => {
  afterEach(cleanUp)

  it('gives every answer an id, also when the handler fails or never hears of the request', async () => {
    const { url, logged } = await startFront(async ({ response }) => {
      response.setHeader('ETag', 'x')
      throw new Error('a bug')
    })
    for (const [request, expected] of [
      [head('GET /', { connection: 'close' }), /^HTTP\/1.1 500.*InternalError/s],
      ['nonsense\r\n\r\n', /^HTTP\/1.1 400.*BadRequest/s],
      [head('GET /', { big: 'x'.repeat(40_000) }), /^HTTP\/1.1 400.*RequestHeaderSectionTooLarge/s],
    ]) {
      const { socket, closed } = dial(url)
      socket.write(request)
      assert.match(await closed, expected)
      assert.match(await closed, /x-amz-request-id: \w{16}\r\nX-Content-Type-Options: nosniff/)
      assert.doesNotMatch(await closed, /ETag|a bug/)
    }
    assert.match(logged[0].error, /a bug/)
  })

  it('hangs up on headers that never come or never end', async () => {
    const { url } = await startFront(hello, { limits: { headersTimeoutMs: 50 } })
    const [silent, slow] = [dial(url), dial(url)]
    slow.socket.write('GET / HTTP/1.1\r\n')
    assert.match(await slow.closed, /RequestTimeout/)
    await silent.closed
  })

  it('refuses connections past its bound, and says so', async () => {
    const { url, logged } = await startFront(hello, { limits: { maxConnections: 1 } })
    const first = dial(url)
    first.socket.write(head('GET /'))
    await first.hears(/hello/)
    assert.equal(await dial(url).closed, '')
    assert.match(logged.at(-1).message, /too many/)
  })

  it('gives the requests of a long connection a signal that has not fired and gathers no listeners', async () => {
    const seen = []
    const { url } = await startFront(async ({ response, signal }) => {
      await abortable(turn(), signal)
      seen.push(`${signal.aborted} ${getEventListeners(signal, 'abort').length}`)
      if (seen.length % 2 === 0) throw new Error('a bug')
      response.end('hello')
    })
    const { socket } = dial(url)
    for (let count = 1; count <= 30; count++) {
      socket.write(head('GET /'))
      await until(() => seen.length === count)
    }
    assert.deepEqual([seen.length, ...new Set(seen)], [30, 'false 1'])
  })

  it('serves pipelined requests one at a time, and only so many', async () => {
    const events = []
    const { url } = await startFront(async ({ request, response }) => {
      events.push(request.url)
      await turn()
      events.push('end')
      response.end(request.url)
    })
    const [few, many] = [dial(url), dial(url)]
    few.socket.write(head('GET /a') + head('GET /b') + head('GET /c'))
    await few.hears(/\/a.*\/b.*\/c/s)
    assert.deepEqual(events, ['/a', 'end', '/b', 'end', '/c', 'end'])
    many.socket.write(head('GET /').repeat(100))
    assert.equal(await many.closed, '')
  })

  for (const [how, code] of [
    ['stalls', 'RequestTimeout'],
    ['vanishes', 'IncompleteBody'],
  ]) {
    it(`never ends the content of a client that ${how}`, async () => {
      const started = deferred()
      const handle = async (exchange) => {
        const reading = gather(incoming(exchange))
        started.resolve({ reading, signal: exchange.signal })
        await reading
      }
      const { url, observed } = await startFront(handle, how === 'stalls' ? IMPATIENT : {})
      const { socket } = dial(url)
      socket.write(`${head('PUT /', { 'content-length': 10 })}half`)
      const { reading, signal } = await started.promise
      if (how === 'vanishes') socket.resetAndDestroy()
      await assert.rejects(reading, { code })
      await until(() => signal.aborted && observed.length > 0)
      assert.equal(observed[0][1], 499)
    })
  }

  it('hangs up on a client that stops reading, but not while it is we who are slow or quiet', async () => {
    const stalled = deferred()
    const { url } = await startFront(async (exchange) => {
      const { request, response, signal } = exchange
      if (request.url === '/large') {
        response.end(Buffer.alloc(32 * MiB))
        await once(signal, 'abort')
        return stalled.resolve(signal.reason)
      }
      if (request.url === '/events') response.write('first')
      await stalled.promise
      response.end(`got ${(await gather(incoming(exchange))).length}`)
    }, IMPATIENT)
    const [events, upload, deaf] = [dial(url), dial(url), dial(url)]
    upload.socket.write(head('PUT /', { 'content-length': MiB }) + 'x'.repeat(MiB))
    events.socket.write(head('GET /events'))
    await events.hears(/first/)
    deaf.socket.pause().write(head('GET /large'))

    assert.equal((await stalled.promise).code, 'RequestTimeout')
    await events.hears(/got 0/)
    assert.match(await upload.hears(/got 1048576/), /keep-alive/)
  })

  it('delivers an early answer to a client that sends all before it reads', async () => {
    const { url } = await startRecorder({ body: { maxBytes: 10 } })
    const { socket, closed } = dial(url)
    socket.pause().write(head('PUT /b/k', { 'content-length': 16 * MiB }))
    assert.ifError(await new Promise((resolve) => socket.write(Buffer.alloc(16 * MiB), resolve)))
    socket.resume()
    assert.match(await closed, /Connection: close.*EntityTooLarge/s)

    const put = new PutObjectCommand({ Bucket: 'b', Key: 'k', Body: Buffer.alloc(MiB) })
    await assert.rejects(sdkFor(url).send(put), { name: 'EntityTooLarge' })
  })

  it('stops discarding content that never ends', async () => {
    const { url } = await startRecorder({ body: { maxBytes: 10 }, limits: { lingerMs: 50 } })
    const { socket, closed } = dial(url, { allowHalfOpen: true })
    socket.write(head('PUT /b/k', { 'transfer-encoding': 'chunked' }))
    const chunk = `10000\r\n${'x'.repeat(0x10000)}\r\n`
    while (!socket.destroyed) {
      if (!socket.writableNeedDrain) socket.write(chunk)
      await turn()
    }
    assert.match(await closed, /EntityTooLarge/)
  })

  it('keeps a connection whose unread content is small', async () => {
    const { url } = await startRecorder({ body: { maxBytes: 1 } })
    const { socket, hears } = dial(url)
    socket.write(head('PUT /b/k', { 'content-length': 2 }))
    await hears(/EntityTooLarge/)
    socket.write(`hi${head('GET /')}`)
    await hears(/200 OK/)
  })

  it('lets requests finish when it closes, and waits for no idle client or event stream', async () => {
    const release = deferred()
    let started = 0
    const handle = async ({ request, response, signal }) => {
      started++
      if (request.url === '/large') return void response.end(`${'x'.repeat(16 * MiB)}done`)
      if (request.url === '/events') response.writeHead(200, { 'Content-Type': 'text/event-stream' })
      await (request.url === '/events' ? once(signal, 'abort') : release.promise)
      response.end('done')
    }
    const { url, close } = await startFront(handle, { limits: { closeGraceMs: 600_000 } })
    const [idle, busy, large, events] = [dial(url), dial(url), dial(url), dial(url)]
    busy.socket.write(head('GET /'))
    large.socket.pause().write(head('GET /large'))
    events.socket.write(head('GET /events'))
    await until(() => started === 3)

    const closing = close()
    await events.closed
    release.resolve()
    large.socket.resume()
    assert.match(await busy.closed, /Connection: close.*done/s)
    assert.ok((await large.closed).endsWith('done'))
    await Promise.all([closing, idle.closed])
  })

  it('closes in a bounded time, whatever a handler does', async () => {
    const started = deferred()
    const { url, close } = await startFront(({ signal }) => new Promise(() => started.resolve(signal)))
    const { socket, closed } = dial(url)
    socket.write(head('GET /'))
    const signal = await started.promise
    await Promise.all([close(), closed])
    assert.equal(signal.reason.code, 'CLOSED')
  })
})

describe('starting a gateway', () => {
  afterEach(cleanUp)
  const vitals = () => ({ cutOff: false, retired: false, full: false, jobs: [], peers: {} })
  const services = { keyring, vitals, values: {}, log: silentLogger }
  const settings = { host: '127.0.0.1', port: 0, domains: [], privateMetrics: false, queryTimeoutMs: 1000 }

  it("gives /_shoal/ to the API, except at a bucket's own address", async () => {
    const gateway = await startGateway(services, settings)
    try {
      assert.equal(await send(gateway.url, 'GET /_shoal/health'), '200')
      assert.equal(await send(gateway.url, 'GET /_shoal/health', { host: 'photos.localhost' }), '403 AccessDenied')
    } finally {
      await gateway.close()
    }
  })

  it('says what to do about a port in use or a bad certificate', async () => {
    const port = Number(new URL((await startFront(hello)).url).port)
    const refuses = (change, advice) =>
      assert.rejects(
        startGateway(services, { ...settings, ...change }),
        (error) => error instanceof ConfigError && advice.test(error.message),
      )
    await refuses({ port }, /in use.*another port/)
    await refuses({ tls: { cert: 'no', key: 'private' } }, /certificate.*PEM/)
    await refuses({ tls: { cert: '', key: '' } }, /empty/)
  })
})
