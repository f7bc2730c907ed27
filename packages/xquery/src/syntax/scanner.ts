/** Reads a query's tokens. XQuery reserves no word, so the parser asks for what may come next. */
import { NAME_CHARS, NAME_START_CHARS, NCNAME_PATTERN } from '../atomic/qname.ts'
import { isLegalCharacter, normalizeSpace } from '../atomic/text.ts'
import { fail, quoted } from '../error.ts'

/** A name as it is written. It has a prefix, a URI in braces or neither. */
export interface WrittenName {
  readonly prefix: string
  readonly uri: string | undefined
  readonly local: string
  readonly at: number
}

const NCNAME = new RegExp(NCNAME_PATTERN, 'uy')
const NAME_CHAR = new RegExp(`[${NAME_CHARS}]`, 'uy')
const REST_OF_NAME = new RegExp(`[${NAME_CHARS}]|:[${NAME_START_CHARS}]`, 'uy')
const REFERENCE = /&(?:(lt|gt|amp|quot|apos)|#(\d+)|#x([\da-fA-F]+));/y
const ENTITIES: Readonly<Record<string, string>> = { lt: '<', gt: '>', amp: '&', quot: '"', apos: "'" }

/** What word processors and web pages put in a query that is pasted from them. */
const LOOKALIKES = [
  [/^(?![ ])[\p{Z}\u200B]/u, '. Use a plain space'],
  [/^[‘’‚“”„«»]/, '. Use straight quotes'],
  [/^[‐-―−]/, '. Use a plain "-"'],
] as const

export class Scanner {
  readonly text: string
  position = 0

  constructor(text: string) {
    this.text = text
  }

  /** Passes white space and comments, and gives the offset of the next token. */
  get at(): number {
    for (;;) {
      const code = this.text.charCodeAt(this.position)
      if (code === 32 || code === 10 || code === 9) this.position++
      else if (code === 40 && this.text[this.position + 1] === ':') this.#passComment()
      else return this.position
    }
  }

  /** Whether these tokens come next. A word must be whole, and '#name' stands for any name. */
  sees(...tokens: string[]): boolean {
    const start = this.at
    const isSeen = this.eat(...tokens)
    this.position = start
    return isSeen
  }

  eat(...tokens: string[]): boolean {
    const start = this.at
    if (tokens.every((token) => this.#eatOne(token))) return true
    this.position = start
    return false
  }

  /** The first of the tokens that comes next. */
  eatOneOf<T extends string>(...tokens: T[]): T | undefined {
    return tokens.find((token) => this.#eatOne(token))
  }

  expect(...tokens: string[]): void {
    for (const token of tokens) if (!this.#eatOne(token)) this.expected(`"${token}"`)
  }

  expectOneOf<T extends string>(...tokens: T[]): T {
    return this.eatOneOf(...tokens) ?? this.expected(tokens.map((token) => `"${token}"`).join(' or '))
  }

  expected(what: string, at: number = this.at): never {
    const found = /^(?:[\p{L}\p{N}_-]+|[^])/u.exec(this.text.slice(at, at + 40))?.[0]
    if (!found) fail('XPST0003', `expected ${what}, but the query ends`, at)
    const advice = LOOKALIKES.find(([pattern]) => pattern.test(found))?.[1] ?? ''
    fail('XPST0003', `expected ${what}, but found ${quoted(found)}${advice}`, at)
  }

  /** One or more, with commas between. */
  list<T>(read: () => T): T[] {
    const items = [read()]
    while (this.eat(',')) items.push(read())
    return items
  }

  /** Any number, up to and including `closing`. */
  listUntil<T>(closing: string, read: () => T): T[] {
    if (this.eat(closing)) return []
    const items = this.list(read)
    this.expect(closing)
    return items
  }

  /** Here and in `match`, no white space is passed first. */
  eatRaw(text: string): boolean {
    if (!this.text.startsWith(text, this.position)) return false
    this.position += text.length
    return true
  }

  /** `pattern` is sticky. */
  match(pattern: RegExp): string | undefined {
    pattern.lastIndex = this.position
    const found = pattern.exec(this.text)?.[0]
    this.position += found?.length ?? 0
    return found
  }

  /** The text before `end`, which it passes too. */
  until(end: string, what: string, at: number): string {
    const index = this.text.indexOf(end, this.position)
    if (index < 0) fail('XPST0003', `${what} is not closed`, at)
    const text = this.text.slice(this.position, index)
    this.position = index + end.length
    return text
  }

  ncName(): string | undefined {
    this.position = this.at
    return this.match(NCNAME)
  }

  name(): WrittenName | undefined {
    const { at } = this
    const uri = this.bracedUri()
    if (uri === undefined) return this.rawQName()
    const local = this.match(NCNAME)
    if (local === undefined) this.position = at
    return local === undefined ? undefined : { prefix: '', uri, local, at }
  }

  rawQName(): WrittenName | undefined {
    const at = this.position
    const first = this.match(NCNAME)
    if (first === undefined) return undefined
    const local = this.eatRaw(':') ? this.match(NCNAME) : undefined
    if (local !== undefined) return { prefix: first, uri: undefined, local, at }
    this.position = at + first.length
    return { prefix: '', uri: undefined, local: first, at }
  }

  bracedUri(): string | undefined {
    if (!this.eatRaw('Q{')) return undefined
    let uri = ''
    while (!this.eatRaw('}')) uri += this.match(/[^&{}]+/y) ?? this.reference() ?? this.expected('"}"')
    return normalizeSpace(uri)
  }

  string(): string | undefined {
    const { at } = this
    const quote = this.match(/["']/y)
    if (quote === undefined) return undefined
    for (let text = ''; ; text += quote) {
      while (!this.eatRaw(quote)) {
        const part = this.match(quote === '"' ? /[^"&]+/y : /[^'&]+/y) ?? this.reference()
        text += part ?? fail('XPST0003', 'a string is not closed', at)
      }
      if (!this.eatRaw(quote)) return text
    }
  }

  /** The character that `&…;` stands for. Undefined if no ampersand comes next. */
  reference(): string | undefined {
    const at = this.position
    if (this.text[at] !== '&') return undefined
    REFERENCE.lastIndex = at
    const [whole, entity, decimal, hex] =
      REFERENCE.exec(this.text) ??
      fail('XPST0003', 'an ampersand must be written "&amp;", or start a reference such as "&lt;" or "&#160;"', at)
    this.position += whole.length
    if (entity) return ENTITIES[entity]
    const codePoint = Number(decimal ?? `0x${hex}`)
    return isLegalCharacter(codePoint) ? String.fromCodePoint(codePoint) : fail('XQST0090', `XML forbids ${whole}`, at)
  }

  #eatOne(token: string): boolean {
    if (token === '#name') return this.name() !== undefined
    const start = this.at
    if (!this.text.startsWith(token, start)) return false
    NAME_CHAR.lastIndex = 0
    REST_OF_NAME.lastIndex = start + token.length
    if (token !== '-' && token[0] !== '.' && NAME_CHAR.test(token) && REST_OF_NAME.test(this.text)) return false
    this.position += token.length
    return true
  }

  #passComment(): void {
    const start = this.position
    const marks = /\(:|:\)/g
    marks.lastIndex = start
    let depth = 0
    do depth += (marks.exec(this.text) ?? fail('XPST0003', 'a comment is not closed', start))[0] === '(:' ? 1 : -1
    while (depth > 0)
    this.position = marks.lastIndex
  }
}
