/** What the listings share: their parameters, and full pages out of the short ones that a space may give. */
import { isUtf8 } from 'node:buffer'
import type { Page, PageOptions } from '@shoal/names'
import { wholeNumber, type Call } from './call.ts'
import { invalidArgument } from './errors.ts'
import type { Fields } from './xml-write.ts'

export const MAX_PAGE = 1000
/** Of calls to the space for one answer. After them the answer is short, and says that there is more. */
export const MAX_ROUNDS = 32
/** Objects belong to the cluster, not to the key that wrote them. */
export const OWNER = { ID: 'shoal', DisplayName: 'shoal' }

export interface Listing {
  readonly prefix: string
  readonly delimiter: string | undefined
  readonly limit: number
  /** Writes a key, or a piece of one, as the client asked. */
  readonly encode: (text: string | undefined) => string | undefined
  /** The parameters, as the answer repeats them. */
  readonly fields: Fields
}

export type Gathered = Pick<Page, 'items' | 'prefixes' | 'next'>

export async function authoriseListing(call: Call, action: 'read' | 'history', limitName: string): Promise<Listing> {
  const prefix = call.parameter('prefix') ?? ''
  await call.caller.require((principal) => principal.mayUnder(action, call.bucket, prefix))
  const delimiter = call.parameter('delimiter')
  const encoding = call.parameter('encoding-type')
  if (encoding !== undefined && encoding !== 'url') throw invalidArgument('encoding-type', 'The only encoding is url.')
  const encode: Listing['encode'] = (text) =>
    text && encoding ? encodeURIComponent(text).replaceAll('%2F', '/') : text
  const fields = { Prefix: encode(prefix), Delimiter: encode(delimiter), EncodingType: encoding }
  return { prefix, delimiter, limit: limitOf(call, limitName), encode, fields }
}

export function limitOf(call: Call, name: string): number {
  return Math.min(wholeNumber(name, call.parameter(name)) ?? MAX_PAGE, MAX_PAGE)
}

export async function gather(
  fetch: (options: PageOptions) => Promise<Page>,
  options: PageOptions & { readonly limit: number },
  maxRounds = MAX_ROUNDS,
): Promise<Gathered> {
  const items: Page['items'][number][] = []
  const prefixes: string[] = []
  if (options.limit === 0) {
    // Only to hear whether the bucket is there.
    await fetch({ ...options, limit: 1 })
    return { items, prefixes, next: undefined }
  }
  let next = options.after
  for (let round = 0, room = options.limit; round < maxRounds && room > 0; round++) {
    const page = await fetch({ ...options, after: next, limit: Math.min(room, MAX_PAGE) })
    items.push(...page.items)
    prefixes.push(...page.prefixes)
    room -= page.items.length + page.prefixes.length
    next = page.next
    if (next === undefined) break
  }
  return { items, prefixes, next }
}

export function tokenOf(key: string | undefined): string | undefined {
  return key === undefined ? undefined : Buffer.from(key).toString('base64url')
}

export function keyOfToken(token: string | undefined): string | undefined {
  if (token === undefined) return undefined
  const bytes = Buffer.from(token, 'base64url')
  if (isUtf8(bytes) && bytes.toString('base64url') === token) return bytes.toString()
  throw invalidArgument('continuation-token', 'That continuation token did not come from a listing.')
}
