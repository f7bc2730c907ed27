/** From a start tag as it is written to what it means: references replaced, defaults added, prefixes resolved. */
import { collapseSpaces, type AttributeRules } from './doctype.ts'
import { isOwnValue, type Entities } from './entities.ts'
import { Malformed } from './errors.ts'
import { MAX_ATTRIBUTES, MAX_TOKEN_CHARS, overLimit } from './limits.ts'
import { declaredPrefix, type NamespaceScope } from './namespaces.ts'
import type { Scanner } from './scanner.ts'

interface WrittenTag {
  readonly qname: string
  readonly attributes: readonly { readonly qname: string; readonly literal: string; readonly at: number }[]
  readonly isEmpty: boolean
}

/** Namespace declarations are attributes too, as in the DOM. */
export interface Attribute {
  readonly qname: string
  readonly uri: string
  readonly value: string
}

interface TagContext {
  readonly entities: Entities
  readonly rules: AttributeRules | undefined
  /** The defaults of the internal subset alone, which is all of the DTD that an export carries. */
  readonly keptDefaults: ReadonlyMap<string, string> | undefined
  readonly scope: NamespaceScope
  readonly depth: number
}

/** Up to this many, comparing each name with all the others is quicker than a map. */
const FEW_ATTRIBUTES = 8

/** Reads from after `<`. It changes nothing, so it can be tried again when the tag is incomplete. */
export function readStartTag(scanner: Scanner): WrittenTag {
  const qname = scanner.qualifiedName('a name after "<" (write a plain "<" as &lt;)')
  const attributes = []
  for (;;) {
    const spaced = scanner.skipSpace()
    if (scanner.take('>')) return { qname, attributes, isEmpty: false }
    if (scanner.take('/>')) return { qname, attributes, isEmpty: true }
    if (!spaced) scanner.expected(`a space, ">" or "/>" in the tag <${qname}>`)
    if (attributes.length === MAX_ATTRIBUTES) scanner.fail(overLimit(`<${qname}>`, MAX_ATTRIBUTES, 'attributes'))

    const at = scanner.position
    const name = scanner.qualifiedName('an attribute\'s name, ">" or "/>"')
    scanner.skipSpace()
    if (!scanner.take('=')) scanner.expected(`"=" after the attribute ${name}`)
    scanner.skipSpace()
    attributes.push({ qname: name, literal: scanner.quoted("the attribute's value"), at })
  }
}

/** Brings the tag's declarations into scope, and gives its attributes without the declarations that change nothing. */
export function resolveAttributes(scanner: Scanner, tag: WrittenTag, context: TagContext): Attribute[] {
  const { keptDefaults, scope, depth, rules } = context
  const plain = rules ? undefined : plainAttributes(tag)
  if (plain) return plain

  const values = attributeValues(scanner, tag, context)
  for (const [qname, value] of values) {
    const prefix = declaredPrefix(qname)
    if (prefix === undefined || scope.declare(prefix, value, depth)) continue
    // One that overrides the DOCTYPE's default has to stay, or the default would apply to the export.
    if ((keptDefaults?.get(qname) ?? value) === value) values.delete(qname)
  }

  const attributes: Attribute[] = []
  for (const [qname, value] of values) attributes.push({ qname, uri: scope.attributeUri(qname), value })
  if (attributes.length > 1) checkDistinct(attributes)
  return attributes
}

/** The usual tag, whose attributes mean what they say: distinct, in no namespace, and with nothing to replace. */
function plainAttributes({ attributes: written }: WrittenTag): Attribute[] | undefined {
  if (written.length > FEW_ATTRIBUTES) return undefined
  const attributes: Attribute[] = []
  let totalChars = 0
  for (const { qname, literal } of written) {
    if (qname === 'xmlns' || qname.includes(':') || !isOwnValue(literal)) return undefined
    for (const earlier of attributes) if (earlier.qname === qname) return undefined
    attributes.push({ qname, uri: '', value: literal })
    totalChars += literal.length
  }
  return totalChars > MAX_TOKEN_CHARS ? undefined : attributes
}

function attributeValues(scanner: Scanner, tag: WrittenTag, { entities, rules }: TagContext): Map<string, string> {
  const tagStart = scanner.mark
  const values = new Map<string, string>()
  let totalChars = 0
  for (const { qname, literal, at } of tag.attributes) {
    scanner.mark = at
    if (values.has(qname)) scanner.fail(`the attribute ${qname} is given twice`, at)
    const value = entities.attributeValue(literal)
    totalChars += value.length
    if (totalChars > MAX_TOKEN_CHARS) scanner.fail(overLimit('the expanded tag', MAX_TOKEN_CHARS, 'characters'), at)
    values.set(qname, rules?.types.get(qname) === 'tokens' ? collapseSpaces(value) : value)
  }
  scanner.mark = tagStart

  for (const [qname, value] of rules?.defaults ?? []) {
    if (values.has(qname)) continue
    entities.charge(qname.length + value.length)
    values.set(qname, value)
  }
  if (values.size > MAX_ATTRIBUTES) throw new Malformed(overLimit(`<${tag.qname}>`, MAX_ATTRIBUTES, 'attributes'))
  return values
}

/** Two prefixes may stand for one namespace. */
function checkDistinct(attributes: readonly Attribute[]): void {
  let seen: Map<string, string> | undefined
  for (const { qname, uri } of attributes) {
    if (uri === '') continue
    const expandedName = `${qname.slice(qname.indexOf(':') + 1)} ${uri}`
    const other = seen?.get(expandedName)
    if (other !== undefined)
      throw new Malformed(`${other} and ${qname} are the same attribute: their prefixes have one URI`)
    seen = (seen ?? new Map<string, string>()).set(expandedName, qname)
  }
}
