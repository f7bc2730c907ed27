/** Functions on strings. Positions and lengths count code points. */
import { Binary, Restricted, textOf, type Atomic } from '../atomic/atomic.ts'
import { CodePoints, widthAt } from '../atomic/code-points.ts'
import { CODEPOINT, type Collation } from '../atomic/collation.ts'
import { StringBuilder } from '../atomic/string-builder.ts'
import { checkStringLength, isLegalCharacter, normalizeSpace } from '../atomic/text.ts'
import { BASE64_BINARY, LANGUAGE } from '../atomic/types.ts'
import { fail, quoted } from '../error.ts'
import type { Run } from '../runtime/run.ts'
import { checkLength, unlessStopped, type Stream, type Take } from '../runtime/stream.ts'
import { after, paced, type Maybe } from '../runtime/wait.ts'
import type { Node } from '../tree/node.ts'
import { containsText, textStartOf } from '../tree/string-value.ts'
import { describe } from '../values/item.ts'
import { collationOf, define, type Builtin } from './define.ts'
import { wordsIn } from './words.ts'

const PAIR = ['xs:string?', 'xs:string?', '[xs:string]'] as const

const NODE_CONTAINS = define('fn:contains', ['node()*', 'xs:string?'], 'xs:boolean', ([nodes, part = '']) => {
  const node = onlyNode(nodes, 'fn:contains')
  return node ? containsText(node, part) : part === ''
})
const NODE_STARTS_WITH = define('fn:starts-with', ['node()*', 'xs:string?'], 'xs:boolean', ([nodes, part = '']) => {
  const node = onlyNode(nodes, 'fn:starts-with')
  return after(node ? textStartOf(node, part.length) : '', (text) => text.startsWith(part))
})

export const STRINGS: readonly Builtin[] = [
  define('fn:concat', ['xs:anyAtomicType?', 'xs:anyAtomicType?'], 'xs:string', concat, { isVariadic: true }),
  define('fn:string-join', ['lazy xs:anyAtomicType*', '[xs:string]'], 'xs:string', ([values, separator = '']) =>
    joined(values, separator, textOf),
  ),
  define(
    'fn:substring',
    ['xs:string?', 'xs:double', '[xs:double]'],
    'xs:string',
    ([text = '', start, length], { run }) => substring(codePointsOf(text, run), start, length),
  ),
  define(
    'fn:string-length',
    ['xs:string?'],
    'xs:integer',
    ([text = ''], { run }) => BigInt(codePointsOf(text, run).length),
    {
      focus: 'string',
    },
  ),
  define('fn:normalize-space', ['xs:string?'], 'xs:string', ([text = '']) => normalizeSpace(text), { focus: 'string' }),
  define('fn:normalize-unicode', ['xs:string?', '[xs:string]'], 'xs:string', ([text = '', form = 'NFC']) =>
    normalizeUnicode(text, form),
  ),
  define('fn:upper-case', ['xs:string?'], 'xs:string', ([text = '']) => text.toUpperCase()),
  define('fn:lower-case', ['xs:string?'], 'xs:string', ([text = '']) => text.toLowerCase()),
  define('fn:translate', ['xs:string?', 'xs:string', 'xs:string'], 'xs:string', ([text = '', from, to]) =>
    translate(text, from, to),
  ),
  define(
    'fn:contains',
    PAIR,
    'xs:boolean',
    ([text = '', part = '', uri], call) => {
      const collation = collationOf(uri, call)
      return collation === CODEPOINT ? text.includes(part) : after(collation.find(text, part, 'none'), Boolean)
    },
    { onNode: NODE_CONTAINS },
  ),
  define(
    'fn:starts-with',
    PAIR,
    'xs:boolean',
    ([text = '', part = '', uri], call) => {
      const collation = collationOf(uri, call)
      return collation === CODEPOINT ? text.startsWith(part) : after(collation.find(text, part, 'start'), Boolean)
    },
    { onNode: NODE_STARTS_WITH },
  ),
  define('fn:ends-with', PAIR, 'xs:boolean', ([text = '', part = '', uri], call) => {
    const collation = collationOf(uri, call)
    return collation === CODEPOINT ? text.endsWith(part) : after(collation.find(text, part, 'end'), Boolean)
  }),
  define('fn:substring-before', PAIR, 'xs:string', ([text = '', part = '', uri], call) =>
    after(collationOf(uri, call).find(text, part, 'none'), (span) => (span ? text.slice(0, span[0]) : '')),
  ),
  define('fn:substring-after', PAIR, 'xs:string', ([text = '', part = '', uri], call) =>
    after(collationOf(uri, call).find(text, part, 'none'), (span) => (span ? text.slice(span[1]) : '')),
  ),
  define('fn:compare', PAIR, 'xs:integer?', ([a, b, uri], call) => {
    const collation = collationOf(uri, call)
    return a === undefined || b === undefined ? undefined : BigInt(Math.sign(collation.compare(a, b)))
  }),
  define('fn:codepoint-equal', ['xs:string?', 'xs:string?'], 'xs:boolean?', ([a, b]) =>
    a === undefined || b === undefined ? undefined : a === b,
  ),
  define('fn:codepoints-to-string', ['lazy xs:integer*'], 'xs:string', ([codes]) => joined(codes, '', characterOf)),
  define(
    'fn:string-to-codepoints',
    ['xs:string?'],
    'xs:integer*',
    ([text = '']) =>
      (take: Take) =>
        eachCodePoint(text, 0, take),
  ),
  define(
    'fn:contains-token',
    ['lazy xs:string*', 'xs:string', '[xs:string]'],
    'xs:boolean',
    ([texts, token, uri], call) => containsToken(texts, token, collationOf(uri, call)),
  ),
  define('fn:collation-key', ['xs:string', '[xs:string]'], 'xs:base64Binary', ([text, uri], call) =>
    collationKey(text, collationOf(uri, call), call.run),
  ),
  define('fn:default-collation', [], 'xs:string', (_, { context }) => context.collation.uri),
  define('fn:default-language', [], 'xs:language', () => new Restricted(LANGUAGE, 'en')),
]

/** The error names the type in the function's public signature. */
function onlyNode(nodes: readonly Node[], name: string): Node | undefined {
  if (nodes.length > 1) fail('XPTY0004', `argument 1 of ${name} must be xs:string?, but is ${describe(nodes)}`)
  return nodes[0]
}

/** A loop over the characters of a long string would be quadratic if each call counted them anew. */
const lastLongString = new WeakMap<Run, CodePoints>()
const MIN_LONG_CHARS = 256

function codePointsOf(text: string, run: Run): CodePoints {
  if (text.length < MIN_LONG_CHARS) return new CodePoints(text)
  const last = lastLongString.get(run)
  if (last?.text === text) return last
  const codePoints = new CodePoints(text)
  lastLongString.set(run, codePoints)
  return codePoints
}

function concat(values: readonly (Atomic | undefined)[]): string {
  let result = ''
  for (const value of values) {
    const text = value === undefined ? '' : textOf(value)
    checkStringLength(result.length + text.length)
    result += text
  }
  return result
}

function joined<T>(items: Stream<T>, separator: string, toText: (item: T) => string): Maybe<string> {
  const result = new StringBuilder()
  let isFirst = true
  const done = items((item) => {
    if (!isFirst) result.add(separator)
    isFirst = false
    result.add(toText(item))
    return false
  })
  return after(done, () => result.toString())
}

function substring(text: CodePoints, start: number, length: number | undefined): string {
  const first = Math.round(start)
  const from = Math.max(first, 1)
  const to = Math.min(length === undefined ? Infinity : first + Math.round(length), text.length + 1)
  return from < to ? text.slice(from - 1, to - 1) : ''
}

const PIECE_CHARS = 1024 * 1024

function normalizeUnicode(text: string, formName: string): string {
  const form = normalizeSpace(formName).toUpperCase()
  if (form === '') return text
  if (!/^NFK?[CD]$/.test(form)) fail('FOCH0003', `${quoted(formName)} is not NFC, NFD, NFKC or NFKD`)
  // One character can become 18, so the size of a long result is found piece by piece before it is made.
  for (let at = 0, length = 0; text.length > PIECE_CHARS && at < text.length; at += PIECE_CHARS) {
    checkStringLength((length += text.slice(at, at + PIECE_CHARS).normalize(form).length))
  }
  return text.normalize(form)
}

function translate(text: string, from: string, to: string): string {
  const replacements = new Map<number | undefined, string>()
  const targets = to[Symbol.iterator]()
  for (const character of from) {
    const target = targets.next().value ?? ''
    if (!replacements.has(character.codePointAt(0))) replacements.set(character.codePointAt(0), target)
  }
  const result = new StringBuilder()
  let copied = 0
  for (let at = 0; at < text.length; at += widthAt(text, at)) {
    const replacement = replacements.get(text.codePointAt(at))
    if (replacement === undefined) continue
    result.add(text.slice(copied, at) + replacement)
    copied = at + widthAt(text, at)
  }
  result.add(text.slice(copied))
  return result.toString()
}

function characterOf(code: bigint): string {
  if (!isLegalCharacter(Number(code)))
    fail('FOCH0001', `${quoted(String(code))} is not the code point of a character of XML`)
  return String.fromCodePoint(Number(code))
}

function eachCodePoint(text: string, from: number, take: Take): Maybe<boolean> {
  for (let at = from; at < text.length;) {
    const stop = paced(take(BigInt(text.codePointAt(at) ?? 0)))
    at += widthAt(text, at)
    if (stop !== false) return unlessStopped(stop, eachCodePoint, text, at, take)
  }
  return false
}

function containsToken(texts: Stream<string>, token: string, collation: Collation): Maybe<boolean> {
  const wanted = token.slice(token.search(/[^ \t\r\n]|$/)).replace(/(?<![ \t\r\n])[ \t\r\n]+$/, '')
  if (wanted === '') return false
  return texts((text) => wordsIn(text)((word) => collation.compare(word, wanted) === 0))
}

/** By the URI of the collation. They last for one query, as the keys of a UCA collation do. */
const keyFunctions = new WeakMap<Run, Map<string, (text: string) => string>>()

/** UTF-8 keeps the order of code points. */
function collationKey(text: string, collation: Collation, run: Run): Binary {
  const byUri = keyFunctions.get(run) ?? new Map<string, (text: string) => string>()
  const keyOf = byUri.get(collation.uri) ?? collation.keys(true)
  keyFunctions.set(run, byUri.set(collation.uri, keyOf))
  checkLength(byUri.size)
  return new Binary(BASE64_BINARY, Buffer.from(keyOf(text)))
}
