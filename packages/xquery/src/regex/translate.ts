/**
 * From the patterns of XML Schema 1.1, with XPath's additions, to JavaScript's. JavaScript's flags `i`, `m` and `s`
 * have other rules, so their effect is written into the pattern.
 */
import { fail, overLimit, quoted } from '../error.ts'
import { MAX_PATTERN_LEVELS } from '../limits.ts'
import type { Range } from './blocks.ts'
import { caseVariantsOf, classEscape, property, rangeSource } from './characters.ts'
import { Groups } from './groups.ts'

interface Translation {
  readonly source: string
  readonly flags: string
  readonly groups: Groups
}

export function translate(pattern: string, flags: string): Translation {
  if (/[^smixq]/.test(flags)) fail('FORX0001', `the flags of a pattern are s, m, i, x and q, and not ${quoted(flags)}`)
  return new Translator(pattern, flags).translate()
}

const SINGLE_ESCAPES = new Map([
  ['n', '\n'],
  ['r', '\r'],
  ['t', '\t'],
  ...Array.from('\\|.?*+(){}-[]^$', (character): [string, string] => [character, character]),
])

/** A newline at the very end of the text starts no line. */
const LINE_START = String.raw`(?:^|(?<=\n)(?!$))`
const LINE_END = String.raw`(?:(?=\n)|$(?<!\n))`

const AT_MOST_ONCE = /^\?|[{,]0*[01]\}/
const PERHAPS_NEVER = /^[?*]|\{0+[,}]/

/** With the flag `i`, one range can bring in hundreds of characters. */
const MAX_VARIANT_CHARS = 1_000_000

class Translator {
  readonly #pattern: string
  readonly #flags: string
  readonly #characters: readonly string[]
  readonly #groups = new Groups()
  /** The capturing groups that have begun and not ended. */
  readonly #open = [0]
  #at = 0
  #depth = 0
  #variantChars = 0
  #hasBackReference = false
  /** A category or a block that JavaScript's flag `i` would widen. */
  #casedProperty: string | undefined

  constructor(pattern: string, flags: string) {
    this.#pattern = pattern
    this.#flags = flags
    const characters = Array.from(pattern)
    this.#characters = flags.includes('x') && !flags.includes('q') ? withoutSpace(characters) : characters
  }

  translate(): Translation {
    const groups = this.#groups
    if (this.#flags.includes('q')) {
      return { source: this.#characters.map((character) => this.#literal(character)).join(''), flags: 'u', groups }
    }
    const source = this.#branches()
    if (this.#peek() !== '') this.#invalid('a ")" has no "("')
    const group = groups.unreliableReference()
    if (group !== undefined)
      this.#invalid(`\\${group} is not supported, since a turn of a repetition can skip its group`)
    // Only JavaScript's own flag can make a back-reference ignore case.
    const needsFlag = this.#hasBackReference && this.#flags.includes('i')
    if (needsFlag && this.#casedProperty !== undefined) {
      this.#invalid(`with the flag i, a back-reference together with \\p{${this.#casedProperty}} is not supported`)
    }
    return { source, flags: needsFlag ? 'iu' : 'u', groups }
  }

  #branches(): string {
    const branches: string[] = []
    do {
      const firstGroup = this.#groups.count
      let source = ''
      while (!['', ')', '|'].includes(this.#peek())) source += this.#piece()
      if (branches.push(source) > 1 || this.#peek() === '|') this.#groups.makeOptionalFrom(firstGroup)
    } while (this.#eat('|'))
    return branches.join('|')
  }

  #piece(): string {
    const firstGroup = this.#groups.count
    const atom = this.#atom()
    if (!/[?*+{]/.test(this.#peek())) return atom
    const quantifier = this.#eat('{') ? this.#counts() : this.#next()
    if (!AT_MOST_ONCE.test(quantifier)) this.#groups.repeatFrom(firstGroup)
    if (PERHAPS_NEVER.test(quantifier)) this.#groups.makeOptionalFrom(firstGroup)
    return atom + quantifier + (this.#eat('?') ? '?' : '')
  }

  #atom(): string {
    const character = this.#next()
    switch (character) {
      case '(':
        return this.#nested(() => this.#group())
      case '[':
        return this.#class()
      case '.':
        return this.#flags.includes('s') ? '[^]' : String.raw`[^\n\r]`
      case '^':
        return this.#flags.includes('m') ? LINE_START : '(?:^)'
      case '$':
        return this.#flags.includes('m') ? LINE_END : '(?:$)'
      case '\\': {
        if (/[1-9]/.test(this.#peek())) return this.#backReference()
        const single = this.#singleEscape()
        return single === undefined ? `[${this.#classEscape()}]` : this.#literal(single)
      }
      default:
        if ('?*+{'.includes(character)) this.#invalid(`a "${character}" has nothing to repeat`)
        if ('}]'.includes(character)) this.#invalid(`a "${character}" must be escaped`)
        return this.#literal(character)
    }
  }

  #counts(): string {
    const counts = this.#untilBrace()
    const [, least, most] = /^(\d+)(?:,(\d*))?$/.exec(counts) ?? []
    if (least === undefined) this.#invalid('a count must be written as {2}, {2,} or {2,5}')
    if (most && BigInt(least) > BigInt(most)) this.#invalid('the least count is greater than the greatest')
    return `{${counts}}`
  }

  #group(): string {
    const captures = !this.#eat('?')
    if (!captures && !this.#eat(':')) this.#invalid('"(?" must be followed by ":"')
    if (captures) this.#open.push(this.#groups.add(this.#open.at(-1) ?? 0))
    const source = this.#branches()
    if (!this.#eat(')')) this.#invalid('a "(" has no ")"')
    if (captures) this.#open.pop()
    return captures ? `(${source})` : `(?:${source})`
  }

  #backReference(): string {
    let group = this.#next()
    while (/\d/.test(this.#peek()) && Number(group + this.#peek()) < this.#groups.count) group += this.#next()
    if (Number(group) >= this.#groups.count || this.#open.includes(Number(group))) {
      this.#invalid(`\\${group} does not come after the end of group ${group}`)
    }
    this.#hasBackReference = true
    this.#groups.referTo(Number(group))
    return `\\${group}`
  }

  /** After the "[". Subtraction is a lookahead, since the flag `v` is not reliable on Node 20. */
  #class(): string {
    const negation = this.#eat('^') ? '^' : ''
    let contents = this.#classPart()
    while (this.#peek() !== ']' && !this.#isAtSubtraction(0)) contents += this.#classPart()
    if (this.#eat(']')) return `[${negation}${contents}]`
    this.#at += 2
    const subtracted = this.#nested(() => this.#class())
    if (!this.#eat(']')) this.#invalid('a subtraction must be followed by "]"')
    return `(?:(?!${subtracted})[${negation}${contents}])`
  }

  #classPart(): string {
    const startsWithHyphen = this.#peek() === '-'
    const first = this.#classCharacter()
    if (first === undefined) return this.#classEscape()
    const isRange = this.#peek() === '-' && !/[[\]]/.test(this.#peek(1)) && !this.#isAtSubtraction(1)
    if (!isRange) return this.#range([first, first])
    this.#at++
    if (startsWithHyphen || this.#peek() === '-') this.#invalid('a "-" at an end of a range must be escaped')
    const last = this.#classCharacter() ?? this.#invalid('a range must end in one character')
    if (last < first) this.#invalid('a range ends before it starts')
    return this.#range([first, last])
  }

  /** Undefined after the backslash of an escape that stands for many characters. */
  #classCharacter(): number | undefined {
    const character = this.#next()
    if (character === '') this.#invalid('a "[" has no "]"')
    if (character === ']') this.#invalid('a class is empty')
    if (character === '[') this.#invalid('a "[" in a class must be escaped')
    return (character === '\\' ? this.#singleEscape() : character)?.codePointAt(0)
  }

  #isAtSubtraction(ahead: number): boolean {
    return this.#peek(ahead) === '-' && this.#peek(ahead + 1) === '['
  }

  #singleEscape(): string | undefined {
    const character = SINGLE_ESCAPES.get(this.#peek())
    if (character !== undefined) this.#at++
    return character
  }

  #classEscape(): string {
    const letter = this.#next()
    if (letter === '') this.#invalid('it ends in a backslash')
    if (letter !== 'p' && letter !== 'P') return classEscape(letter) ?? this.#invalid(`there is no escape \\${letter}`)
    if (!this.#eat('{')) this.#invalid(`\\${letter} must be followed by a name in braces`)
    const name = this.#untilBrace()
    if (/^(L[ult]|Is)/.test(name)) this.#casedProperty = name
    return property(name, letter === 'P') ?? this.#invalid(`there is no category or block ${quoted(name)}`)
  }

  #literal(character: string): string {
    const code = character.codePointAt(0) ?? 0
    const contents = this.#range([code, code])
    return contents === rangeSource([code, code]) ? contents : `[${contents}]`
  }

  #range(range: Range): string {
    const variants = this.#flags.includes('i') ? caseVariantsOf(range) : ''
    this.#variantChars += variants.length
    if (this.#variantChars > MAX_VARIANT_CHARS)
      overLimit('a pattern with its other cases', MAX_VARIANT_CHARS, 'characters')
    return rangeSource(range) + variants
  }

  #nested(read: () => string): string {
    if (++this.#depth > MAX_PATTERN_LEVELS) overLimit('the nesting of a pattern', MAX_PATTERN_LEVELS, 'levels')
    const source = read()
    this.#depth--
    return source
  }

  #untilBrace(): string {
    let text = ''
    while (!this.#eat('}')) text += this.#next() || this.#invalid('a "{" has no "}"')
    return text
  }

  /** '' at the end. */
  #peek(ahead: number = 0): string {
    return this.#characters[this.#at + ahead] ?? ''
  }

  #next(): string {
    return this.#characters[this.#at++] ?? ''
  }

  #eat(character: string): boolean {
    if (this.#peek() !== character) return false
    this.#at++
    return true
  }

  #invalid(reason: string): never {
    fail('FORX0002', `in the pattern ${quoted(this.#pattern)}, ${reason}`)
  }
}

/** White space in a class stays. Elsewhere it goes, even between a backslash and its letter. */
function withoutSpace(characters: readonly string[]): string[] {
  let depth = 0
  let isEscaped = false
  return characters.filter((character) => {
    if (depth === 0 && ' \t\n\r'.includes(character)) return false
    if (!isEscaped) depth += Number(character === '[') - Number(character === ']')
    isEscaped = !isEscaped && character === '\\'
    return true
  })
}
