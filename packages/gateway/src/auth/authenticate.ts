/** Finds out who makes a request. What they may do is for the handler to ask. */
import type { IncomingMessage } from 'node:http'
import { invariant, sha256 } from '@shoal/core'
import type { Keyring } from '@shoal/names'
import { type Content, VerifiedBody } from '../body/body.ts'
import { payloadOf, UNSIGNED_PAYLOAD } from '../body/claims.ts'
import { gather } from '../body/gather.ts'
import { incoming } from '../body/incoming.ts'
import type { Caller } from '../caller.ts'
import type { Exchange } from '../exchange.ts'
import { headerOf } from '../headers.ts'
import { HttpError } from '../http-error.ts'
import { parseTarget, type Target } from '../target.ts'
import { credentialsOf, type Signed } from './credentials.ts'
import { restoreHeaders } from './presigned.ts'
import { sessionOf, verifySession } from './session.ts'
import { Signature, verifySecret } from './signature.ts'

const CONTENT_SHA256 = 'x-amz-content-sha256'
/** Content that must be read before its signature can be checked, so anyone who knows an access key can send it. */
const MAX_UNHASHED_BYTES = 1024 * 1024

/** With `api`, it also takes HTTP Basic, a browser's sign-in, and a signature whose request does not state its content's hash. */
export async function authenticate(
  exchange: Exchange,
  keyring: Keyring,
  { api = false }: { readonly api?: boolean | undefined } = {},
): Promise<Caller> {
  const { request } = exchange
  const target = parseTarget(request.url ?? '')
  const credentials = credentialsOf(request, target.query, api)
  const session = api && !credentials ? sessionOf(request) : undefined
  const accessKey = (credentials ?? session)?.accessKey
  // A cookie may have been signed out a moment ago, at another node.
  const known = await keyring.find(accessKey, { freshIfReachable: session !== undefined })
  const principal = known ?? (await keyring.find(accessKey, { fresh: true }))
  if (!principal) throw credentials ? unknownKey() : denied()

  if (session) verifySession(session, principal)

  let proof: Proof = {}
  if (credentials) {
    if (principal.secretKey === undefined) throw unknownKey()
    if (credentials.kind === 'basic') verifySecret(credentials.secretKey, principal.secretKey)
    else proof = await verify(exchange, target, credentials, principal.secretKey, api)
  }
  const content = contentOf(exchange, proof)

  let isBodyTaken = false
  const isAllowed: Caller['isAllowed'] = async (test) => {
    for (const fresh of [false, true]) {
      const current = await keyring.find(accessKey, { fresh })
      if (current && !(session && current.hasSignedOut(session)) && test(current)) return true
    }
    return false
  }
  return {
    principal,
    isAllowed,
    async require(test) {
      if (!(await isAllowed(test))) throw denied()
    },
    async signOut() {
      if (session) await keyring.signOut(session.accessKey, session)
    },
    body(options) {
      invariant(!isBodyTaken, 'a body is taken once')
      isBodyTaken = true
      return new VerifiedBody(content, options)
    },
  }
}

interface Proof {
  readonly signature?: Signature
  /** The content, if it had to be read to check the signature. */
  readonly held?: Buffer
}

async function verify(
  exchange: Exchange,
  target: Target,
  signed: Signed,
  secret: string,
  api: boolean,
): Promise<Proof> {
  const { request } = exchange
  refuseUnsignedHeaders(request, signed)
  const signature = new Signature(signed, secret)
  const stated = headerOf(request, CONTENT_SHA256)
  if (signed.kind === 'presigned') {
    const inHeader = signed.signedHeaders.includes(CONTENT_SHA256) ? stated : undefined
    const inQuery = target.query.get('X-Amz-Content-Sha256') ?? target.query.get(CONTENT_SHA256)
    signature.verify(request, target, inQuery ?? inHeader ?? UNSIGNED_PAYLOAD)
    restoreHeaders(request, target.query)
    return { signature }
  }
  if (stated !== undefined) {
    signature.verify(request, target, stated)
    return { signature }
  }
  if (!api) throw new HttpError(400, 'InvalidRequest', `A signed request needs the header ${CONTENT_SHA256}.`)
  const held = await gather(unhashedContent(exchange))
  signature.verify(request, target, sha256(held).toString('hex'))
  return { signature, held }
}

/** The content's hash need not be listed: it is the last line of what is signed. */
function refuseUnsignedHeaders({ headers }: IncomingMessage, { signedHeaders }: Signed): void {
  const signed = new Set(signedHeaders)
  const needed = Object.keys(headers).filter((name) => name.startsWith('x-amz-') && name !== CONTENT_SHA256)
  const unsigned = ['host', ...needed].filter((name) => !signed.has(name)).join(', ')
  if (unsigned === '') return
  const details = { HeadersNotSigned: unsigned }
  throw new HttpError(403, 'AccessDenied', `These headers must be signed: ${unsigned}.`, { details })
}

async function* unhashedContent(exchange: Exchange): AsyncGenerator<Buffer> {
  const check = (sizeBytes: number): void => {
    if (sizeBytes <= MAX_UNHASHED_BYTES) return
    const advice = `sign the header ${CONTENT_SHA256}: ${UNSIGNED_PAYLOAD}, or use Basic authentication`
    throw new HttpError(400, 'InvalidRequest', `To send more than ${MAX_UNHASHED_BYTES} bytes, ${advice}.`)
  }
  check(Number(exchange.request.headers['content-length'] ?? 0))
  let sizeBytes = 0
  for await (const piece of incoming(exchange)) {
    check((sizeBytes += piece.length))
    yield piece
  }
}

function contentOf(exchange: Exchange, { signature, held }: Proof): Content {
  const { request } = exchange
  const payload = payloadOf(headerOf(request, CONTENT_SHA256))
  const hasSignedChunks = payload.chunked && payload.signed
  if (hasSignedChunks && !signature) throw new HttpError(400, 'InvalidRequest', 'Signed chunks need a signed request.')
  const chain = hasSignedChunks ? signature?.chain() : undefined
  return { request, payload, chain, pieces: held ? [held] : incoming(exchange) }
}

/** It does not name the key, which would be the secret if the user swapped the two. */
function unknownKey(): HttpError {
  return new HttpError(403, 'InvalidAccessKeyId', 'There is no such access key. It may have been revoked.')
}

function denied(): HttpError {
  return new HttpError(403, 'AccessDenied', 'Access Denied')
}
