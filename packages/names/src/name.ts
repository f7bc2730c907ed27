/** A name is `SPACE/KEY`. */
import { InvalidInputError, quoted } from '@shoal/core'

/** No user's space can have this name. */
export const CATALOG = '(catalog)'
export const MAX_KEY_BYTES = 1024
/** Room for a name's key and a little more, so that a record can be about a name. */
export const MAX_RECORD_KEY_BYTES = 1088
const SPACE_PATTERN = /^[a-z0-9][a-z0-9._-]{0,62}$/

export interface Name {
  readonly space: string
  /** Opaque: a slash in it means nothing to Shoal. */
  readonly key: string
}

export function parseSpace(space: string): string {
  if (typeof space === 'string' && SPACE_PATTERN.test(space)) return space
  throw new InvalidInputError(
    `${quoted(space)} is not the name of a space: that is 1 to 63 lower-case letters, digits, dots, dashes or ` +
      'underscores, starting with a letter or digit',
  )
}

/** `SPACE`, or `SPACE/` and the start of a key. */
export function parsePrefix(prefix: string): Name {
  if (typeof prefix !== 'string')
    throw new InvalidInputError(`a name is text, such as "plays/hamlet", not ${typeof prefix}`)
  const [space = ''] = prefix.split('/', 1)
  return { space: parseSpace(space), key: parseKey(space, prefix.slice(space.length + 1)) }
}

export function parseKey(space: string, key: string, maxBytes = MAX_KEY_BYTES): string {
  const sizeBytes = Buffer.byteLength(key)
  if (sizeBytes > maxBytes) {
    throw new InvalidInputError(
      `the key of ${quoted(`${space}/${key}`)} is too long: it has ${sizeBytes} bytes, and the limit is ${maxBytes}`,
    )
  }
  // Half a surrogate pair has no UTF-8, so two such keys could become one.
  if (/\p{Surrogate}/u.test(key))
    throw new InvalidInputError(`the key of ${quoted(`${space}/${key}`)} is not valid Unicode`)
  return key
}

export function parseName(name: string): Name {
  const parsed = parsePrefix(name)
  if (parsed.key !== '') return parsed
  throw new InvalidInputError(`${quoted(name)} is not a name: a name is SPACE/KEY, such as ${parsed.space}/notes.txt`)
}

export function describeSpace(name: string): string {
  return name === CATALOG ? 'the catalog of spaces' : `space ${name}`
}

export function recoverCommand(name: string): string {
  return `\`shoal recover ${name === CATALOG ? '--catalog' : name}\``
}
