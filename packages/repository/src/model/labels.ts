/** Users' names for things, and the paths that are made of them. */
import { InvalidInputError, isPlain, quoted, randomBytes, type Random } from '@shoal/core'

const MAX_NODE_NAME_BYTES = 1024
const MAX_LABEL_BYTES = 256
/** Deeper than a node may be put, since a move takes all that is below it along. */
const MAX_PATH_NAMES = 512
const UUID = /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/i

export const ANYONE = '*'

export function parseLabel(what: string, given: unknown, maxBytes = MAX_LABEL_BYTES): string {
  if (typeof given !== 'string') throw new InvalidInputError(`${what} is text, not ${typeof given}`)
  const label = given.normalize('NFC')
  if (Buffer.byteLength(label) > maxBytes)
    throw new InvalidInputError(`${quoted(label)} is too long for ${what}: the limit is ${maxBytes} bytes`)
  if (/^\.{0,2}$|[/\p{Cc}\p{Surrogate}]/u.test(label))
    throw new InvalidInputError(
      `${quoted(label)} cannot be ${what}: that is not empty, "." or "..", and has no slash or control character`,
    )
  return label
}

export function parsePath(path: unknown): string[] {
  if (typeof path !== 'string' || !path.startsWith('/'))
    throw new InvalidInputError(`${quoted(path)} is not a path: a path starts with a slash, as in /wiki/Home`)
  const names = path === '/' ? [] : path.slice(1).split('/', MAX_PATH_NAMES + 1)
  if (names.length > MAX_PATH_NAMES) throw new InvalidInputError(`a path has at most ${MAX_PATH_NAMES} names`)
  return names.map((name) => parseLabel('the name of a node', name, MAX_NODE_NAME_BYTES))
}

export function joinPath(names: readonly string[]): string {
  return `/${names.join('/')}`
}

/** How many levels `path` is below `top`, if it is there at all. */
export function depthBelow(top: string, path: string): number | undefined {
  if (path === top) return 0
  const prefix = top === '/' ? top : `${top}/`
  return path.startsWith(prefix) ? path.slice(prefix.length).split('/').length : undefined
}

export function idIn(text: unknown): string | undefined {
  return typeof text === 'string' && UUID.test(text) ? text.toLowerCase() : undefined
}

export function mintId(random: Random): string {
  const hex = Buffer.from(randomBytes(random, 16)).toString('hex')
  return hex.replace(/^(.{8})(.{4}).(.{3}).(.{3})/, '$1-$2-4$3-8$4-')
}

export function parseCount(what: string, count: number, least: number, most: number): number {
  if (Number.isInteger(count) && count >= least && count <= most) return count
  throw new InvalidInputError(`${what} must be a whole number from ${least} to ${most}, and not ${String(count)}`)
}

export function parseList<T>(what: string, list: readonly T[], most: number): readonly T[] {
  if (Array.isArray(list as unknown) && list.length <= most) return list
  throw new InvalidInputError(`${what} must be a list of at most ${most}`)
}

export function parseEntries<T>(
  what: string,
  given: Readonly<Record<string, T>>,
  most: number,
): readonly [string, T][] {
  if (isPlain(given)) return parseList(what, Object.entries<T>(given), most)
  throw new InvalidInputError(`${what} must be an object, with a field for each`)
}
