/**
 * A browser's sign-in. The cookie is signed with the key's secret, so every node can check it, and it ends with the key.
 * The catalog keeps only those that were signed out. The browser never keeps the secret itself.
 */
import { createHmac, randomBytes, timingSafeEqual } from 'node:crypto'
import type { IncomingMessage } from 'node:http'
import { TLSSocket } from 'node:tls'
import type { Principal } from '@shoal/names'
import { HttpError } from '../http-error.ts'

const COOKIE = 'shoal_session'
const LIFE_SECONDS = 12 * 3600
/** No page of another origin can send this without asking first, and we never say yes. */
const OWN_HEADER = 'x-shoal-console'

interface SessionCookie {
  readonly accessKey: string
  readonly endsAt: number
  readonly id: string
  readonly proof: string
}

/** The value of a `Set-Cookie` header that signs `principal` in, or with none, out. */
export function cookieFor(request: IncomingMessage, principal: Principal | undefined): string {
  const { accessKey, secretKey } = principal ?? {}
  const endsAt = Math.floor(Date.now() / 1000) + LIFE_SECONDS
  const id = randomBytes(12).toString('base64url')
  const value =
    accessKey && secretKey ? [accessKey, endsAt, id, proofOf(secretKey, { accessKey, endsAt, id })].join('.') : ''
  const secure = request.socket instanceof TLSSocket ? '; Secure' : ''
  return `${COOKIE}=${value}; Path=/_shoal/; Max-Age=${value ? LIFE_SECONDS : 0}; HttpOnly; SameSite=Strict${secure}`
}

export function sessionOf(request: IncomingMessage): SessionCookie | undefined {
  const pattern = new RegExp(`(?:^|; *)${COOKIE}=(\\w{1,64})\\.(\\d{1,12})\\.([\\w-]{16})\\.([\\w-]{43})(?:;|$)`)
  const [, accessKey, endsAt, id, proof] = pattern.exec(request.headers.cookie ?? '') ?? []
  if (accessKey === undefined || endsAt === undefined || id === undefined || proof === undefined) return undefined
  requireOwnPage(request)
  return { accessKey, endsAt: Number(endsAt), id, proof }
}

export function verifySession(session: SessionCookie, principal: Principal): void {
  const isGenuine = timingSafeEqual(
    Buffer.from(session.proof),
    Buffer.from(proofOf(principal.secretKey ?? '', session)),
  )
  if (!isGenuine || session.endsAt * 1000 < Date.now() || principal.hasSignedOut(session))
    throw new HttpError(403, 'AccessDenied', 'Sign in again.')
}

/** SameSite is not enough: another port of this host, or a bucket's own address, is the same site. */
export function requireOwnPage({ method, headers }: IncomingMessage): void {
  const isOwn = ['same-origin', 'none', undefined].includes(headers['sec-fetch-site'])
  if (isOwn && (method === 'GET' || method === 'HEAD' || headers[OWN_HEADER] !== undefined)) return
  throw new HttpError(403, 'AccessDenied', "A sign-in counts only on the console's own pages.")
}

function proofOf(secretKey: string, { accessKey, endsAt, id }: Omit<SessionCookie, 'proof'>): string {
  return createHmac('sha256', secretKey).update(`shoal session\n${accessKey}\n${endsAt}\n${id}`).digest('base64url')
}
