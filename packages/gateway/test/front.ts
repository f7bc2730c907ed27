/** The HTTP front with a tiny handler behind it, and clients for it. */
import { once } from 'node:events'
import { connect } from 'node:net'
import { S3Client } from '@aws-sdk/client-s3'
import { silentLogger } from '@shoal/core'
import { Principal } from '@shoal/names'
import { authenticate } from '../src/auth/authenticate.ts'
import { HttpError } from '../src/http-error.ts'
import { Front } from '../src/http/front.ts'
import { LIMITS } from '../src/http/limits.ts'
import { parseTarget } from '../src/target.ts'

process.env.AWS_EC2_METADATA_DISABLED = 'true'
process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED = 'true'

/** The key and the time of the examples in S3's documentation. */
export const KEY = { accessKey: 'AKIAIOSFODNN7EXAMPLE', secretKey: 'wJalrXUtnFEMI/K7MDENG/bPxRfiCYEXAMPLEKEY' }
const EXAMPLE_MS = Date.UTC(2013, 4, 24)

export const alice = new Principal('alice', [], KEY)
const anonymous = new Principal('anonymous', [])
export const keyring = {
  find: async (key) => (key === undefined ? anonymous : key === KEY.accessKey ? alice : undefined),
}

const cleanups = []

export async function cleanUp() {
  for (const cleanup of cleanups.splice(0).reverse()) await cleanup()
}

export function setClock(secondsAfterExample = 0) {
  const { now } = Date
  Date.now = () => EXAMPLE_MS + secondsAfterExample * 1000
  cleanups.push(() => (Date.now = now))
}

export async function startFront(handle, { limits = {}, address = {} } = {}) {
  const [logged, observed] = [[], []]
  const record = (fields, message) => logged.push({ ...fields, message })
  const front = new Front({
    address: { host: '127.0.0.1', port: 0, ...address },
    limits: { ...LIMITS, sweepMs: 10, closeGraceMs: 100, ...limits },
    handle,
    observe: (...figures) => observed.push(figures),
    log: { ...silentLogger, debug: record, warn: record, error: record },
  })
  const url = await front.start()
  cleanups.push(() => front.close())
  return { url, logged, observed, close: () => front.close() }
}

/** Authenticates each request, reads its content, and keeps what it saw. */
export async function startRecorder({ keys = keyring, api = false, body: options = {}, limits = {} } = {}) {
  const seen = []
  const handle = async (exchange) => {
    const { request, response } = exchange
    try {
      const caller = await authenticate(exchange, keys, { api })
      const body = caller.body({ maxBytes: 1 << 24, ...options })
      const content = await body.whole()
      seen.push({ caller, content, ...body.digests, ...parseTarget(request.url), headers: request.headers })
      response.end()
    } catch (error) {
      if (!(error instanceof HttpError)) throw error
      response.statusCode = error.status
      response.end(`<Error><Code>${error.code}</Code><Message>${error.message}</Message></Error>`)
    }
  }
  return { ...(await startFront(handle, { limits })), seen }
}

export function sdkFor(url, config = {}) {
  const credentials = { accessKeyId: KEY.accessKey, secretAccessKey: KEY.secretKey }
  const client = new S3Client({
    endpoint: url,
    region: 'mars-1',
    forcePathStyle: true,
    maxAttempts: 1,
    credentials,
    ...config,
  })
  cleanups.push(() => client.destroy())
  return client
}

export function head(line, headers = {}) {
  const lines = Object.entries({ host: 'localhost', ...headers }).filter(([, value]) => value !== undefined)
  return `${line} HTTP/1.1\r\n${lines.map(([name, value]) => `${name}: ${value}\r\n`).join('')}\r\n`
}

/** A bare connection. `closed` resolves with all that the server sent. */
export function dial(url, options = {}) {
  const socket = connect({ host: '127.0.0.1', port: Number(new URL(url).port), ...options })
  let text = ''
  socket.setEncoding('latin1').on('data', (piece) => (text += piece))
  socket.on('error', () => socket.destroy())
  cleanups.push(() => socket.destroy())
  const closed = new Promise((resolve) => socket.on('close', () => resolve(text)))
  const hears = async (pattern) => {
    while (!pattern.test(text)) await once(socket, 'data')
    return text
  }
  return { socket, closed, hears }
}

/** Resolves with `200`, or with the status and the error code. */
export async function send(url, line, headers = {}, content = '') {
  const { socket, closed } = dial(url)
  socket.write(head(line, { connection: 'close', 'content-length': content.length, ...headers }) + content, 'latin1')
  const text = await closed
  return `${text.slice(9, 12)} ${/<Code>(\w+)/.exec(text)?.[1] ?? ''}`.trim()
}

export function exampleAuthorization(signedHeaders, signature) {
  const credential = `${KEY.accessKey}/20130524/us-east-1/s3/aws4_request`
  return `AWS4-HMAC-SHA256 Credential=${credential},SignedHeaders=${signedHeaders},Signature=${signature}`
}
