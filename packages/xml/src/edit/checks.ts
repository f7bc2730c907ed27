/** What the parser would refuse in an export is refused when it is built. */
import { InvalidInputError } from '@shoal/core'
import { describeCharacter, Malformed } from '../syntax/errors.ts'
import { MAX_TOKEN_CHARS, overLimit } from '../syntax/limits.ts'
import { NamespaceScope } from '../syntax/namespaces.ts'
import { Scanner } from '../syntax/scanner.ts'

export const XML_URI = 'http://www.w3.org/XML/1998/namespace'

const ILLEGAL_CHARACTER = /[^\t\n\r\x20-\uD7FF\uE000-\uFFFD\u{10000}-\u{10FFFF}]/u
const MAX_QUOTED_CHARS = 60

export function checkCharacters(text: string, what: string): void {
  if (typeof text !== 'string') throw new InvalidInputError(`${what} must be a string, not ${typeof text}`)
  const illegal = ILLEGAL_CHARACTER.exec(text)?.[0]
  if (illegal === undefined) return
  throw new InvalidInputError(
    `${what} has the character ${describeCharacter(illegal.charCodeAt(0))}, which XML forbids`,
  )
}

export function checkName(qname: string): void {
  checkCharacters(qname, 'a name')
  asInput(`${JSON.stringify(qname.slice(0, MAX_QUOTED_CHARS))} is not a valid XML name`, () => {
    const scanner = new Scanner(qname)
    scanner.qualifiedName('a name')
    if (scanner.peek() !== '') scanner.expected('the end of the name')
  })
}

export function checkTarget(target: string): void {
  checkName(target)
  if (!target.includes(':') && target.toLowerCase() !== 'xml') return
  throw new InvalidInputError(`${target} cannot name a processing instruction: it may not be "xml" or have a colon`)
}

export function checkBinding(prefix: string, uri: string): void {
  if (prefix !== '') checkName(`xmlns:${prefix}`)
  checkCharacters(uri, 'a namespace URI')
  asInput('invalid namespace', () => new NamespaceScope().declare(prefix, uri, 0))
}

export function checkToken(what: string, chars: number): void {
  if (chars > MAX_TOKEN_CHARS) throw new InvalidInputError(overLimit(what, MAX_TOKEN_CHARS, 'characters'))
}

/** Runs a part of the parser on something that has no line or column. */
export function asInput<T>(context: string, parse: () => T): T {
  try {
    return parse()
  } catch (cause) {
    throw cause instanceof Malformed ? new InvalidInputError(`${context}: ${cause.message}`, { cause }) : cause
  }
}

export function prefixOf(qname: string): string {
  return qname.slice(0, Math.max(qname.indexOf(':'), 0))
}

export function localNameOf(qname: string): string {
  return qname.slice(qname.indexOf(':') + 1)
}
