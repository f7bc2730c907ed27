/** Writes the XML representation of JSON as JSON, and checks it against that representation's rules. */
import { parseDouble } from '../atomic/cast.ts'
import { doubleText } from '../atomic/number.ts'
import { FN_URI } from '../atomic/qname.ts'
import { checkStringLength, normalizeSpace } from '../atomic/text.ts'
import { fail, quoted } from '../error.ts'
import { after, type Maybe } from '../runtime/wait.ts'
import { escaped, Output, type Escaping } from '../serialize/output.ts'
import { isBlank, valueNamed, walk, type Attribute, type Visitor } from '../serialize/walk.ts'
import type { NodeName } from '../tree/entry.ts'
import type { Node } from '../tree/node.ts'
import { describe } from '../values/item.ts'
import { characterOf, ESCAPE_PATTERN, ESCAPED_CHARS, escapeOf } from './escapes.ts'

/** An element that has started and not ended, or what is around the outermost one. */
interface Level {
  readonly kind: string
  readonly isEscaped: boolean
  /** Only a map has them. */
  readonly keys: Set<string> | undefined
  text: string
  isEmpty: boolean
}

const SCALARS = new Set(['string', 'number', 'boolean', 'null'])
const PLAIN: Escaping = { pattern: new RegExp(`[${ESCAPED_CHARS}]`, 'gu'), replace: escapeOf }
const UNESCAPING: Escaping = { pattern: new RegExp(ESCAPE_PATTERN, 'g'), replace: characterOf }
const KEEPING_ESCAPES: Escaping = {
  pattern: new RegExp(`${ESCAPE_PATTERN}|[${ESCAPED_CHARS}]`, 'gu'),
  replace(match) {
    if (match === '\\')
      fail('FOJS0007', 'a string that is marked as escaped has a backslash that starts no JSON escape')
    return match.length > 1 ? match : escapeOf(match)
  },
}

export function xmlToJson(node: Node, indents: boolean): Maybe<string> {
  if (node.kind !== 'document' && node.kind !== 'element') invalid(`it is ${describe([node])}`)
  const writer = new JsonWriter(indents)
  return after(walk(node, writer), () => writer.output.toString() || invalid('the document has no element'))
}

class JsonWriter implements Visitor {
  readonly output: Output = new Output()
  readonly #indents: boolean
  readonly #outer: Level[] = []
  #level: Level = { kind: 'document', isEscaped: false, keys: undefined, text: '', isEmpty: true }

  constructor(indents: boolean) {
    this.#indents = indents
  }

  start({ entry: { name } }: Node, attributes: readonly Attribute[]): void {
    const [parent, kind] = [this.#level, name.local]
    if (name.uri !== FN_URI) invalid(`<${name.qname}> is not in the namespace ${FN_URI}`)
    if (kind !== 'map' && kind !== 'array' && !SCALARS.has(kind)) invalid(`<${name.qname}> is no kind of JSON value`)
    if (SCALARS.has(parent.kind)) invalid(`<${parent.kind}> holds an element`)
    if (parent.kind === 'document' && !parent.isEmpty) invalid('the document has several elements')
    for (const attribute of attributes) {
      if (!isAllowed(attribute.name, kind, parent.kind))
        invalid(`<${kind}> cannot have the attribute ${attribute.name.qname} here`)
    }
    if (!parent.isEmpty) this.output.add(',')
    parent.isEmpty = false
    if (parent.kind !== 'document') this.#newLine()
    const isKeyEscaped = booleanOf(valueNamed(attributes, 'escaped-key') ?? 'false')
    if (parent.keys) this.#key(valueNamed(attributes, 'key'), isKeyEscaped, parent.keys)
    if (!SCALARS.has(kind)) this.output.add(kind === 'map' ? '{' : '[')
    const isEscaped = booleanOf(valueNamed(attributes, 'escaped') ?? 'false')
    this.#outer.push(parent)
    this.#level = { kind, isEscaped, keys: kind === 'map' ? new Set() : undefined, text: '', isEmpty: true }
  }

  leaf(name: NodeName, value: string): void {
    const level = this.#level
    if (name.kind !== 'text') return
    if (SCALARS.has(level.kind)) checkStringLength((level.text += value).length)
    else if (!isBlank(value)) invalid(`the text ${quoted(value)} is directly in the ${level.kind}`)
  }

  end(): void {
    const { kind, text, isEscaped, isEmpty } = this.#level
    this.#level = this.#outer.pop() as Level
    if (!isEmpty) this.#newLine()
    if (kind === 'string') this.#string(text, isEscaped)
    else if (kind === 'number') this.output.add(numberOf(text))
    else if (kind === 'boolean') this.output.add(String(booleanOf(text)))
    else if (kind === 'null') this.output.add(isBlank(text) ? 'null' : invalid(`<null> holds ${quoted(text)}`))
    else this.output.add(kind === 'map' ? '}' : ']')
  }

  #key(key: string | undefined, isEscaped: boolean, keys: Set<string>): void {
    if (key === undefined) invalid('a member of a map has no key')
    this.#string(key, isEscaped)
    const plain = isEscaped ? escaped(key, UNESCAPING) : key
    if (keys.has(plain)) invalid(`a map has the key ${quoted(plain)} twice`)
    keys.add(plain)
    this.output.add(this.#indents ? ': ' : ':')
  }

  #string(text: string, isEscaped: boolean): void {
    this.output.add('"')
    this.output.addEscaped(text, isEscaped ? KEEPING_ESCAPES : PLAIN)
    this.output.add('"')
  }

  #newLine(): void {
    if (this.#indents) this.output.newLine(this.#outer.length)
  }
}

/** The outermost element may have been taken out of a map, and its own attributes are ignored. */
function isAllowed({ uri, local }: NodeName, kind: string, parentKind: string): boolean {
  if (uri !== '') return uri !== FN_URI
  if (local === 'escaped') return kind === 'string' || parentKind === 'document'
  return (local === 'key' || local === 'escaped-key') && parentKind !== 'array'
}

function numberOf(text: string): string {
  const value = parseDouble(text) ?? NaN
  return Number.isFinite(value) ? doubleText(value) : invalid(`${quoted(text)} is not a finite number`)
}

function booleanOf(text: string): boolean {
  const word = normalizeSpace(text)
  if (word === 'true' || word === '1') return true
  return word === 'false' || word === '0' ? false : invalid(`${quoted(text)} is neither true nor false`)
}

function invalid(cause: string): never {
  fail('FOJS0006', `the XML does not represent JSON: ${cause}`)
}
