/** Reads constructors that are written as XML. */
import { XML_URI, XMLNS_URI } from '../atomic/qname.ts'
import { normalizeSpace } from '../atomic/text.ts'
import { fail } from '../error.ts'
import { constructorOf } from './computed-constructors.ts'
import { literal, type Expression, type Of } from './expression.ts'
import { enclosed } from './operators.ts'
import type { Parser } from './parser.ts'
import type { WrittenName } from './scanner.ts'

const SPACE = /[ \t\n]+/y

export interface Attribute {
  readonly name: WrittenName
  readonly parts: Expression[]
  /** Undefined if it has an enclosed expression. */
  readonly text: string | undefined
}

export function directConstructor(p: Parser): Of<'construct'> {
  const at = p.position
  if (p.eatRaw('<!--')) {
    const text = p.until('--', 'a comment', at)
    if (!p.eatRaw('>')) fail('XPST0003', 'a comment may not contain "--"', p.position - 2)
    return constructorOf(p, 'comment', literal([], at), [literal([text], at)], at)
  }
  if (!p.eatRaw('<?')) return p.nested(() => element(p, at))
  const { prefix, local } = tagName(p)
  if (prefix !== '' || local.toLowerCase() === 'xml') p.expected('the target of a processing instruction', at + 2)
  if (!p.match(SPACE) && !p.text.startsWith('?>', p.position)) p.expected('a space or "?>"')
  const data = p.until('?>', 'a processing instruction', at)
  return constructorOf(p, 'instruction', literal([local], at), [literal([data], at)], at)
}

function element(p: Parser, at: number): Of<'construct'> {
  const { context, declared } = p
  p.eatRaw('<')
  const written = tagName(p)
  const found = attributesInScope(p)
  const parts = attributeConstructors(p, found)
  const prefixes = [written, ...found.map((attribute) => attribute.name)].map(({ prefix }) => prefix)
  const hiddenPrefixes = prefixes.filter((prefix) => !['', 'xml', 'xmlns'].includes(prefix) && !p.declared.has(prefix))
  const name = literal([p.resolve(written, p.elementNamespace)], at)
  if (!p.eatRaw('/>')) {
    if (!p.eatRaw('>')) p.expected('">" or "/>"', p.position)
    content(p, parts, hiddenPrefixes, at)
    const end = tagName(p)
    p.match(SPACE)
    if (!p.eatRaw('>')) p.expected('">"', p.position)
    if (textOf(end) !== textOf(written))
      p.report('XQST0118', `<${textOf(written)}> is closed by </${textOf(end)}>`, end.at)
  }
  const constructor = constructorOf(p, 'element', name, parts, at)
  Object.assign(p, { context, declared })
  return constructor
}

/**
 * A declaration applies to the expressions before it too. So if one is found beside an expression, in this tag or in a
 * tag within it, the outermost tag is read once more, with all the declarations known.
 */
function attributesInScope(p: Parser): Attribute[] {
  const { position, firstError, isInStartTag, tagDeclarations } = p
  const known = tagDeclarations.get(position)
  if (known) {
    declare(p, known)
    return attributes(p)
  }
  const { size } = tagDeclarations
  const forgetNames = p.declarations.mark()
  p.isInStartTag = true
  const found = attributes(p)
  p.isInStartTag = isInStartTag
  const own = found.filter(({ name }) => declaredPrefix(name) !== undefined)
  if (own.length > 0 && found.some(({ text }) => text === undefined)) tagDeclarations.set(position, own)
  if (isInStartTag || tagDeclarations.size === size) {
    declare(p, own)
    return found
  }
  Object.assign(p, { position, firstError })
  forgetNames()
  return attributesInScope(p)
}

function attributes(p: Parser): Attribute[] {
  const found = []
  for (let name = p.match(SPACE) && p.rawQName(); name; name = p.match(SPACE) && p.rawQName()) {
    if (!p.match(/[ \t\n]*=[ \t\n]*/y)) p.expected('"="', p.position)
    const quote = p.match(/["']/y) ?? p.expected('a value in quotes', p.position)
    found.push({ name, ...attributeValue(p, quote) })
  }
  return found
}

function attributeValue(p: Parser, quote: string): Omit<Attribute, 'name'> {
  const at = p.position
  const parts: Expression[] = []
  let text = ''
  for (;;) {
    const plain = p.match(quote === '"' ? /[^"{}<&]+/y : /[^'{}<&]+/y)?.replaceAll(/[\t\n]/g, ' ')
    const more = plain ?? p.reference() ?? [quote, '{', '}'].find((mark) => p.eatRaw(mark + mark))
    if (more !== undefined) text += more
    else if (p.text[p.position] === '{') {
      if (text !== '') parts.push(literal([text], at))
      parts.push(enclosed(p))
      text = ''
    } else if (!p.eatRaw(quote)) p.expected('the end of the attribute', p.position)
    else
      return { parts: text === '' ? parts : [...parts, literal([text], at)], text: parts.length > 0 ? undefined : text }
  }
}

function declare(p: Parser, declarations: readonly Attribute[]): void {
  const own = new Map<string, string>()
  for (const { name, text } of declarations) {
    const prefix = declaredPrefix(name) ?? ''
    const uri = normalizeSpace(text ?? '')
    if (text === undefined) p.report('XQST0022', 'a namespace declaration cannot be computed', name.at)
    if (own.has(prefix)) p.report('XQST0071', `${textOf(name)} is given twice`, name.at)
    if (prefix === 'xmlns' || uri === XMLNS_URI || (prefix === 'xml') !== (uri === XML_URI)) {
      p.report('XQST0070', `${textOf(name)} cannot be "${uri}"`, name.at)
    }
    if (prefix !== '' && uri === '') p.report('XQST0085', `${textOf(name)} cannot be empty`, name.at)
    own.set(prefix, uri)
  }
  if (own.size === 0) return
  p.context = { ...p.context, namespaces: p.extended(p.context.namespaces, [...own]) }
  p.declared = p.extended(p.declared, [...own])
}

function attributeConstructors(p: Parser, found: readonly Attribute[]): Expression[] {
  const names = new Set<string>()
  return found.flatMap(({ name: written, parts }) => {
    if (declaredPrefix(written) !== undefined) return []
    const name = p.resolve(written, '')
    if (names.has(name.expanded)) p.report('XQST0040', `the attribute ${textOf(written)} is given twice`, written.at)
    names.add(name.expanded)
    return [{ ...constructorOf(p, 'attribute', literal([name], written.at), parts, written.at), isNested: true }]
  })
}

/** Up to and including the "</". White space that stands alone between other parts is dropped. */
function content(p: Parser, parts: Expression[], hiddenPrefixes: readonly string[], at: number): void {
  let [text, isBoundary] = ['', true]
  for (;;) {
    const plain = p.match(/[^{}<&]+/y)
    const more =
      plain ??
      p.reference() ??
      ['{', '}'].find((mark) => p.eatRaw(mark + mark)) ??
      (p.eatRaw('<![CDATA[') ? p.until(']]>', 'a CDATA section', p.position) : undefined)
    if (more !== undefined) {
      text += more
      isBoundary &&= plain !== undefined && !/[^ \t\n]/.test(plain)
      continue
    }
    if (text !== '' && (!isBoundary || p.context.keepsBoundarySpace)) parts.push(literal([text], at))
    text = ''
    isBoundary = true
    if (p.eatRaw('</')) return
    const next = p.text[p.position] ?? notClosed(p, at)
    if (next === '}') fail('XPST0003', 'a brace in an element must be written "}}"', p.position)
    parts.push(next === '{' ? enclosed(p) : { ...directConstructor(p), isNested: true, hiddenPrefixes })
  }
}

/** If an end tag closed the wrong element, the cause is there. */
function notClosed({ firstError }: Parser, at: number): never {
  if (firstError?.code.local === 'XQST0118') fail('XPST0003', firstError.message, firstError.at)
  fail('XPST0003', 'an element is not closed', at)
}

function tagName(p: Parser): WrittenName {
  return p.rawQName() ?? p.expected('a name', p.position)
}

function declaredPrefix({ prefix, local }: WrittenName): string | undefined {
  if (prefix === 'xmlns') return local
  return prefix === '' && local === 'xmlns' ? '' : undefined
}

function textOf({ prefix, local }: WrittenName): string {
  return prefix === '' ? local : `${prefix}:${local}`
}
