/** A cursor over text, with the small productions that the document and its DOCTYPE share. */
import { detached } from '@shoal/core'
import { isLegalCharacter, withUnixLineEnds } from './characters.ts'
import { describeCharacter, Malformed } from './errors.ts'
import { MAX_NAME_CHARS, overLimit } from './limits.ts'

/** Thrown when a token runs past the text that has arrived. The parser reads it again once there is more. */
export const INCOMPLETE = new Error('more input is needed')

// The text holds only whole surrogate pairs, so matching their halves is exact, and quicker than the `u` flag.
const NAME_START =
  'A-Z_a-z\\xC0-\\xD6\\xD8-\\xF6\\xF8-\\u02FF\\u0370-\\u037D\\u037F-\\u1FFF\\u200C-\\u200D\\u2070-\\u218F' +
  '\\u2C00-\\u2FEF\\u3001-\\uDB7F\\uF900-\\uFDCF\\uFDF0-\\uFFFD'
const NAME_REST = `${NAME_START}:.0-9\\xB7\\u0300-\\u036F\\u203F\\u2040\\uDC00-\\uDFFF-`
const NAME = new RegExp(`[:${NAME_START}][${NAME_REST}]*`, 'y')
const NAME_TOKEN = new RegExp(`[${NAME_REST}]+`, 'y')
const PREFIXED_NAME = new RegExp(`^[^:]+:[${NAME_START}][^:]*$`)

/** 1 for the ASCII characters that may go on a name without a colon, and 2 for those that may start one too. */
const ASCII_NAME_RANKS = Uint8Array.from({ length: 128 }, (_, code) => {
  const character = String.fromCharCode(code)
  return /[A-Z_a-z]/.test(character) ? 2 : Number(/[.0-9-]/.test(character))
})
const COLON = ':'.charCodeAt(0)

/** Text is longer than this only while it holds a very long token. */
const LONG_TEXT_CHARS = 256 * 1024

export class Scanner {
  position = 0
  /** Where a fault is reported: the start of what is being read, or the character that does not fit. */
  mark = 0
  protected text: string
  /** Whether `text` runs to the end of the input. */
  protected complete = true
  /** The reference whose replacement text this is, such as `&name;`. */
  readonly reference: string | undefined

  constructor(text: string, reference?: string) {
    this.text = text
    this.reference = reference
  }

  fail(cause: string, at: number = this.position): never {
    this.mark = at
    throw new Malformed(this.reference === undefined ? cause : `${cause} (in the text of ${this.reference})`)
  }

  expected(what: string): never {
    const found = this.peek() === '' ? undefined : this.text.codePointAt(this.position)
    this.fail(`expected ${what}, but ${found === undefined ? 'the input ends' : `found ${describeCharacter(found)}`}`)
  }

  /** The code unit `ahead` of the cursor, or '' at the end of the input. */
  peek(ahead: number = 0): string {
    const at = this.position + ahead
    if (at < this.text.length) return this.text.charAt(at)
    if (!this.complete) throw INCOMPLETE
    return ''
  }

  /** Passes `literal` if it comes next. */
  take(literal: string): boolean {
    const { text, position } = this
    for (let i = 0; i < literal.length; i++) {
      if (position + i >= text.length && !this.complete) throw INCOMPLETE
      if (position + i >= text.length || text.charCodeAt(position + i) !== literal.charCodeAt(i)) return false
    }
    this.position += literal.length
    return true
  }

  expect(literal: string): void {
    if (!this.take(literal)) this.expected(`"${literal}"`)
  }

  /** Passes white space, and says whether there was any. */
  skipSpace(): boolean {
    const start = this.position
    const { text } = this
    while (this.position < text.length && isSpace(text.charCodeAt(this.position))) this.position++
    if (this.position >= text.length && !this.complete) throw INCOMPLETE
    return this.position > start
  }

  expectSpace(): void {
    if (!this.skipSpace()) this.expected('a space')
  }

  /** What the sticky `pattern` matches in the text that has arrived. More input might make it longer. */
  run(pattern: RegExp): string {
    const start = this.position
    pattern.lastIndex = start
    if (pattern.test(this.text)) this.position = pattern.lastIndex
    return this.since(start)
  }

  since(start: number, end: number = this.position): string {
    const slice = this.text.slice(start, end)
    return this.text.length > LONG_TEXT_CHARS ? detached(slice) : slice
  }

  /** The text before `terminator`, which is passed too. */
  until(terminator: string, what: string): string {
    const start = this.position
    const end = this.text.indexOf(terminator, start)
    if (end < 0 && !this.complete) throw INCOMPLETE
    if (end < 0) this.fail(`${what} that starts here is never closed`, this.mark)
    this.position = end + terminator.length
    return this.since(start, end)
  }

  quoted(what: string): string {
    const quote = this.peek()
    if (quote !== '"' && quote !== "'") this.expected(`${what} in quotes`)
    this.mark = this.position++
    return this.until(quote, what)
  }

  nameToken(what: string): string {
    return this.#word(NAME_TOKEN, what)
  }

  /** The name of an element or an attribute. */
  qualifiedName(what: string): string {
    const simple = this.#simpleName()
    if (simple !== undefined) return simple
    const name = this.#word(NAME, what)
    if (name.includes(':') && !PREFIXED_NAME.test(name)) {
      this.fail(`"${name}" is not a valid name: a colon may only join a prefix to a name`, this.position - name.length)
    }
    return name
  }

  /** The name of an entity, a notation or a processing instruction. */
  plainName(what: string): string {
    const name = this.#word(NAME, what)
    if (name.includes(':')) this.fail(`${what} may not contain a colon, as "${name}" does`, this.position - name.length)
    return name
  }

  /** After `&`: the entity's name. */
  entityReference(): string {
    const start = this.position - 1
    const name = this.run(NAME)
    if (!this.take(';') || name === '')
      this.fail('"&" must start a reference that ends in ";". Write a plain "&" as &amp;', start)
    if (name.length > MAX_NAME_CHARS) this.fail(overLimit('a name', MAX_NAME_CHARS, 'characters'), start)
    return name
  }

  /** After `%`: the whole reference. */
  parameterReference(): string {
    const name = this.plainName("an entity's name")
    this.expect(';')
    return `%${name};`
  }

  /** After `&#`: the character. */
  characterReference(): string {
    const start = this.position - 2
    const isHex = this.take('x')
    const digits = this.run(isHex ? /[0-9a-fA-F]+/y : /[0-9]+/y)
    if (digits === '') this.expected('the digits of a character reference')
    this.expect(';')
    const codePoint = Number.parseInt(digits, isHex ? 16 : 10)
    if (!isLegalCharacter(codePoint)) {
      this.fail(`${this.since(start).slice(0, 20)} refers to a character that is not allowed in XML`, start)
    }
    return String.fromCodePoint(codePoint)
  }

  /** After `<!--`: the comment's text. */
  comment(): string {
    const text = this.until('--', 'the comment')
    if (!this.take('>')) this.fail('"--" is not allowed inside a comment', this.position - 2)
    // An entity can put a CR here or in an instruction, and no export could write that back.
    return withUnixLineEnds(text)
  }

  /** After `<?`. */
  instruction(): { target: string; data: string } {
    const target = this.plainName("a processing instruction's target")
    if (target.toLowerCase() === 'xml') {
      this.fail(
        'the XML declaration must be in lower case and come first, with not even a blank line before it',
        this.mark,
      )
    }
    if (this.take('?>')) return { target, data: '' }
    this.expectSpace()
    return { target, data: withUnixLineEnds(this.until('?>', 'the processing instruction')) }
  }

  /** Most names are short, in ASCII and with no prefix. For those, a loop is much quicker than a pattern. */
  #simpleName(): string | undefined {
    const { text, position: start } = this
    const limit = Math.min(text.length, start + MAX_NAME_CHARS)
    for (let at = start; at < limit; at++) {
      const code = text.charCodeAt(at)
      if (code >= ASCII_NAME_RANKS.length || code === COLON) return undefined
      if ((ASCII_NAME_RANKS[code] ?? 0) > (at === start ? 1 : 0)) continue
      if (at === start) return undefined
      this.position = at
      return this.since(start)
    }
    return undefined
  }

  #word(pattern: RegExp, what: string): string {
    const start = this.position
    const word = this.run(pattern)
    if (word === '') this.expected(what)
    if (word.length > MAX_NAME_CHARS) this.fail(overLimit('a name', MAX_NAME_CHARS, 'characters'), start)
    if (this.position === this.text.length && !this.complete) throw INCOMPLETE
    return word
  }
}

function isSpace(code: number): boolean {
  return code === 0x20 || code === 0x0a || code === 0x09 || code === 0x0d
}
