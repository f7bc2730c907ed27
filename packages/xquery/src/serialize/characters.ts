/** Character expansion: character maps, Unicode normalization, and the escapes that a context or the encoding needs. */
import { isLegalCharacter } from '../atomic/text.ts'
import { fail } from '../error.ts'
import { ESCAPED_CHARS, escapeOf } from '../json/escapes.ts'
import { Output, type Escaping } from './output.ts'
import { highestCodePointOf, type Parameters } from './parameters.ts'

type Context = keyof typeof CONTEXTS

/** What XML forbids, and what a parser would change or may refuse unless it is a reference. */
const UNSAFE = String.raw`\0-\x08\x0B-\x1F\x7F-\x9F\u2028\p{Cs}\uFFFE\uFFFF`
const ENTITIES = new Map(Object.entries({ '&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&quot;' }))

/** What each context escapes, and how. It does the same to a character that the encoding lacks. */
const CONTEXTS = {
  text: [`[&<>${UNSAFE}]`, referenceTo],
  attribute: [`[&<>"\\t\\n${UNSAFE}]`, referenceTo],
  'html-attribute': [`&(?!\\{)|[>"\\t\\n${UNSAFE}]`, referenceTo],
  cdata: [`(?<=\\]\\])>|[${UNSAFE}]`, referenceTo],
  json: [`[${ESCAPED_CHARS}]`, escapeOf],
  quoted: ['"', (match) => (match === '"' ? '""' : unencodable(match))],
  verbatim: ['[]', unencodable],
} satisfies Record<string, [string, (match: string) => string]>

/** By context and highest code point, so the cache is bounded. */
const escapings = new Map<string, Escaping>()

export class CharacterWriter extends Output {
  readonly #strings: ReadonlyMap<string, string>
  readonly #form: string
  readonly #highest: number
  readonly #escapings: Partial<Record<Context, Escaping>> = {}

  constructor(parameters: Parameters) {
    super()
    this.#strings = parameters['use-character-maps']
    this.#form = parameters['normalization-form']
    this.#highest = highestCodePointOf(parameters) ?? 0
  }

  /** The string that a character is mapped to is written as it is. */
  addMapped(text: string, context: Context): void {
    let [from, at] = [0, 0]
    for (const character of this.#strings.size === 0 ? '' : text) {
      const mapped = this.#strings.get(character)
      if (mapped !== undefined) {
        this.addUnmapped(text.slice(from, at), context)
        this.addEscaped(mapped, this.#escapingOf('verbatim'))
        from = at + character.length
      }
      at += character.length
    }
    this.addUnmapped(text.slice(from), context)
  }

  addUnmapped(text: string, context: Context): void {
    this.addEscaped(this.#normalized(text), this.#escapingOf(context))
  }

  /** A section is ended around what it cannot hold. */
  addCdata(text: string): void {
    const normal = this.#normalized(text)
    let from = 0
    const addSection = (to: number): void => {
      if (to > from) this.add(`<![CDATA[${normal.slice(from, to)}]]>`)
    }
    for (const { 0: character, index } of normal.matchAll(this.#escapingOf('cdata').pattern)) {
      addSection(index)
      if (character !== '>') this.add(referenceTo(character))
      from = character === '>' ? index : index + character.length
    }
    addSection(normal.length)
  }

  #normalized(text: string): string {
    return this.#form === 'none' ? text : text.normalize(this.#form)
  }

  #escapingOf(context: Context): Escaping {
    return (this.#escapings[context] ??= escapingOf(context, this.#highest))
  }
}

export function unicodeName(character: string): string {
  return `U+${hexOf(character).padStart(4, '0')}`
}

function escapingOf(context: Context, highest: number): Escaping {
  const [source, replace] = CONTEXTS[context]
  const key = `${context} ${highest}`
  const escaping = escapings.get(key) ?? {
    pattern: new RegExp(`${source}|[^\\0-\\u{${highest.toString(16)}}]`, 'gu'),
    replace,
  }
  escapings.set(key, escaping)
  return escaping
}

function referenceTo(character: string): string {
  const entity = ENTITIES.get(character)
  if (entity) return entity
  if (!isLegalCharacter(character.codePointAt(0) ?? 0)) fail('SERE0006', `XML forbids ${unicodeName(character)}`)
  return `&#x${hexOf(character)};`
}

function unencodable(character: string): never {
  fail('SERE0008', `the encoding lacks ${unicodeName(character)}, which is in a place where it cannot be escaped`)
}

function hexOf(character: string): string {
  return (character.codePointAt(0) ?? 0).toString(16).toUpperCase()
}
