/** The conditions of a read, in the order of RFC 9110: one on the ETag overrides its partner on the date. */
import type { Call } from './call.ts'
import type { S3Object } from './object.ts'
import { wholeSecondsMs } from './xml-write.ts'

type Condition = 'If-Match' | 'If-Unmodified-Since' | 'If-None-Match' | 'If-Modified-Since'

/** The first that does not hold. `prefix` comes before each header's name. */
export function failedCondition(call: Call, { etag, item }: S3Object, prefix = ''): Condition | undefined {
  const header = (name: string): string | undefined => call.header(prefix + name)
  // A date that cannot be read is NaN, which fails no condition.
  const dateMs = (name: string): number => Date.parse(header(name) ?? '')
  const modifiedMs = wholeSecondsMs(item.timeMs)
  const [match, noneMatch] = [header('if-match'), header('if-none-match')]

  if (match !== undefined && !matches(match, etag)) return 'If-Match'
  if (match === undefined && modifiedMs > dateMs('if-unmodified-since')) return 'If-Unmodified-Since'
  if (noneMatch !== undefined && matches(noneMatch.replaceAll('W/', ''), etag)) return 'If-None-Match'
  if (noneMatch === undefined && modifiedMs <= dateMs('if-modified-since')) return 'If-Modified-Since'
  return undefined
}

/** Whether the client's earlier pieces are of this very object, so that a range may be added to them. */
export function isRangeCurrent(call: Call, { etag, item }: S3Object): boolean {
  const validator = call.header('if-range')
  if (validator === undefined || unquoted(validator) === unquoted(etag)) return true
  return validator.endsWith('GMT') && Date.parse(validator) === wholeSecondsMs(item.timeMs)
}

export function matches(etags: string, etag: string): boolean {
  return etags.split(',').some((each) => each.trim() === '*' || unquoted(each) === unquoted(etag))
}

/** S3 takes an ETag with or without its quotes. */
export function unquoted(etag: string): string {
  return etag.trim().replace(/^"(.*)"$/, '$1')
}
