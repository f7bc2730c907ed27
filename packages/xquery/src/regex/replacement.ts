/** The third argument of `fn:replace`. */
import { fail, quoted } from '../error.ts'
import { checkLength } from '../runtime/stream.ts'

/** Pieces of text, and the numbers of groups. */
export function partsOfReplacement(replacement: string, groupCount: number): (string | number)[] {
  const parts: (string | number)[] = []
  for (const [token] of replacement.matchAll(/[^\\$]+|\\[\\$]?|\$\d*/g)) {
    if (token === '\\')
      fail('FORX0004', `in the replacement ${quoted(replacement)}, a "\\" must be followed by "\\" or "$"`)
    if (token === '$') fail('FORX0004', `in the replacement ${quoted(replacement)}, a "$" must be followed by a digit`)
    if (token.startsWith('$')) parts.push(...reference(token.slice(1), groupCount))
    else parts.push(token.startsWith('\\') ? token.slice(1) : token)
    checkLength(parts.length)
  }
  return parts
}

/** The number takes as many digits as keep it below 10 or the number of a group. The rest are text. */
function reference(digits: string, groupCount: number): (string | number)[] {
  let group = 0
  let at = 0
  while (at < digits.length && 10 * group + Number(digits[at]) <= Math.max(groupCount, 9)) {
    group = 10 * group + Number(digits[at++])
  }
  return at < digits.length ? [group, digits.slice(at)] : [group]
}
