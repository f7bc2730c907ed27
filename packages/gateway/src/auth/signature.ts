/** Signature Version 4: of a request, and of the chunks that follow it. */
import { createHmac, hash, timingSafeEqual } from 'node:crypto'
import type { IncomingMessage } from 'node:http'
import { boundedMap, sha256 } from '@shoal/core'
import type { SignatureChain } from '../body/chunked.ts'
import { HttpError } from '../http-error.ts'
import type { Target } from '../target.ts'
import { ALGORITHM, type Signed } from './credentials.ts'

const EMPTY_SHA256 = sha256Of('')
const MAX_SIGNING_KEYS = 1024

export class Signature {
  readonly #signed: Signed
  readonly #key: Buffer

  constructor(signed: Signed, secretKey: string) {
    this.#signed = signed
    this.#key = signingKey(secretKey, signed.scope)
  }

  verify(request: IncomingMessage, target: Target, payloadHash: string): void {
    const { kind, signedHeaders, signature } = this.#signed
    const rest = `${canonicalHeaders(request, signedHeaders)}\n${signedHeaders.join(';')}\n${payloadHash}`
    const matches = (path: string, query: string): boolean =>
      this.#matches(signature, ALGORITHM, sha256Of(`${request.method}\n${path}\n${query}\n${rest}`))

    const query = canonicalQuery(target.query)
    if (matches(uriEncode(target.path).replaceAll('%2F', '/'), query)) return
    // Some clients sign the path just as they send it, and curl 7 the query too. It decodes to the same request.
    if (matches(target.rawPath, query)) return
    if (kind === 'header' && matches(target.rawPath, request.url?.slice(target.rawPath.length + 1) ?? '')) return
    throw mismatch('The signature does not match the request. Check the secret key, and that no proxy changes Host.')
  }

  chain(): SignatureChain {
    let previous = this.#signed.signature
    const link = (what: string, suffix: string, hashes: string, signature: string): void => {
      if (!this.#matches(signature, `${ALGORITHM}-${suffix}`, `${previous}\n${hashes}`)) {
        throw mismatch(`The signature of ${what} does not match.`)
      }
      previous = signature
    }
    return {
      chunk: (sha256, signature) => link('a chunk', 'PAYLOAD', `${EMPTY_SHA256}\n${sha256}`, signature),
      trailer: (text, signature) => link('the trailer', 'TRAILER', sha256Of(text), signature),
    }
  }

  #matches(signature: string, algorithm: string, subject: string): boolean {
    const { time, scope } = this.#signed
    const expected = hmac(this.#key, `${algorithm}\n${time}\n${scope}\n${subject}`)
    return /^[0-9a-f]{64}$/.test(signature) && timingSafeEqual(expected, Buffer.from(signature, 'hex'))
  }
}

/** Compares hashes, so that the time taken shows neither the content nor the length. */
export function verifySecret(given: string, secretKey: string): void {
  const [left, right] = [sha256(given), sha256(secretKey)]
  if (!timingSafeEqual(left, right)) throw mismatch('The secret key is wrong.')
}

const signingKeys = boundedMap<string, Buffer>(MAX_SIGNING_KEYS)

function signingKey(secretKey: string, scope: string): Buffer {
  const id = `${scope}/${secretKey}`
  let key = signingKeys.get(id)
  if (!key) signingKeys.set(id, (key = scope.split('/').reduce(hmac, Buffer.from(`AWS4${secretKey}`))))
  return key
}

function canonicalQuery(query: Target['query']): string {
  return [...query]
    .filter(([name]) => name !== 'X-Amz-Signature')
    .map(([name, value]) => ({ name: uriEncode(name), value: uriEncode(value) }))
    .sort((left, right) => (left.name < right.name ? -1 : 1))
    .map(({ name, value }) => `${name}=${value}`)
    .join('&')
}

/** From the raw headers, since Node drops some repeated ones and puts a space between others. */
function canonicalHeaders({ rawHeaders }: IncomingMessage, names: readonly string[]): string {
  const values = new Map(names.map((name): [string, string[]] => [name, []]))
  for (let at = 0; at < rawHeaders.length; at += 2) {
    values.get(rawHeaders[at]?.toLowerCase() ?? '')?.push(rawHeaders[at + 1]?.replace(/[ \t]+/g, ' ') ?? '')
  }
  let text = ''
  for (const [name, list] of values) text += `${name}:${list.join(',')}\n`
  return text
}

function uriEncode(text: string): string {
  return encodeURIComponent(text).replace(/[!'()*]/g, (mark) => `%${mark.charCodeAt(0).toString(16).toUpperCase()}`)
}

/** Node gives a header one character for each byte, so Latin-1 restores the bytes that were signed. */
function sha256Of(text: string): string {
  return hash('sha256', Buffer.from(text, 'latin1'), 'hex')
}

function hmac(key: Buffer, text: string): Buffer {
  return createHmac('sha256', key).update(text).digest()
}

function mismatch(message: string): HttpError {
  return new HttpError(403, 'SignatureDoesNotMatch', message)
}
