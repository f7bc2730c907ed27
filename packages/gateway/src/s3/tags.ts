/** What a set of tags may be. */
import { HttpError } from '../http-error.ts'
import { textOfHeader, type Call } from './call.ts'
import type { Pairs } from './stored.ts'

const MAX_TAGS = 10
const MAX_NAME_LENGTH = 128
const MAX_VALUE_LENGTH = 256

export function tagsOfHeader(call: Call): Pairs {
  const header = call.header('x-amz-tagging')
  return header === undefined ? [] : checkedTags([...new URLSearchParams(textOfHeader(header))])
}

export function checkedTags(tags: Pairs): Pairs {
  if (tags.length > MAX_TAGS) throw invalidTag(`An object has at most ${MAX_TAGS} tags.`)
  if (new Set(tags.map(([name]) => name)).size < tags.length) throw invalidTag('Two tags have the same key.')
  for (const [name, value] of tags) {
    if (name === '' || name.length > MAX_NAME_LENGTH)
      throw invalidTag(`A tag's key has 1 to ${MAX_NAME_LENGTH} characters.`)
    if (value.length > MAX_VALUE_LENGTH) throw invalidTag(`A tag's value has at most ${MAX_VALUE_LENGTH} characters.`)
    if (/\p{Cc}/u.test(name + value)) throw invalidTag('A tag cannot hold control characters.')
  }
  return tags.toSorted(([a], [b]) => (a < b ? -1 : 1))
}

function invalidTag(message: string): HttpError {
  return new HttpError(400, 'InvalidTag', message)
}
