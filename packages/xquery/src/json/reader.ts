/** Reads JSON text of any depth into whatever a builder makes of it. */
import { StringBuilder } from '../atomic/string-builder.ts'
import { ILLEGAL_CHARACTER } from '../atomic/text.ts'
import { fail, quoted } from '../error.ts'
import { checkLength } from '../runtime/stream.ts'
import { awaited, type Maybe, type Task } from '../runtime/wait.ts'
import { characterOf, ESCAPE_PATTERN, escapeOf } from './escapes.ts'

export type Duplicates = 'reject' | 'use-first' | 'use-last' | 'retain'

export interface ReadOptions {
  readonly duplicates: Duplicates
  /** Backslashes, controls and the characters that XML forbids are given as escapes. */
  readonly escapes: boolean
  /** Without `escapes`: what stands for a character that XML forbids. */
  fallback(escape: string): Maybe<string>
}

/** `key` is the value's own, if it is a member of an object. */
export interface Builder<T> {
  scalar(kind: 'string' | 'number' | 'boolean' | 'null', text: string, key: string | undefined): T
  array(members: T[], key: string | undefined): T
  /** Unless duplicates are retained, `positions` has the place in `members` of each key. */
  object(members: T[], positions: ReadonlyMap<string, number>, key: string | undefined): T
}

/** An array or an object that is being read. */
interface Container<T> {
  readonly key: string | undefined
  readonly members: T[]
  /** An array has none. */
  readonly positions: Map<string, number> | undefined
}

const SPACE = /[ \t\r\n]*/y
const LITERAL = /true|false|null|-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?/y
const PLAIN_CHARS = /[ !#-[\]-~\xA0-\uD7FF\uE000-\uFFFD]*/y
const ESCAPE = new RegExp(ESCAPE_PATTERN, 'y')
const SPECIAL = /[\\\p{Cc}]/u

export function* readJson<T>(text: string, options: ReadOptions, builder: Builder<T>): Task<T> {
  const scanner = new Scanner(text, options)
  const open: Container<T>[] = []
  for (;;) {
    yield* awaited(undefined)
    let key: string | undefined
    if (open.at(-1)?.positions) {
      scanner.expect('"', 'a key in quotes')
      key = scanner.plainString() ?? (yield* scanner.string())
      scanner.expect(':', '":"')
    }
    let value: T
    if (scanner.eat('"')) value = builder.scalar('string', scanner.plainString() ?? (yield* scanner.string()), key)
    else if (scanner.eat('[') || scanner.eat('{')) {
      const container = { key, members: [], positions: scanner.last === '{' ? new Map<string, number>() : undefined }
      if (!scanner.eat(container.positions ? '}' : ']')) {
        checkLength(open.push(container))
        continue
      }
      value = built(container, builder)
    } else {
      const literal = scanner.take(LITERAL) || scanner.expected('a value')
      value = builder.scalar(literal === 'null' ? 'null' : /^[tf]/.test(literal) ? 'boolean' : 'number', literal, key)
    }
    for (let container = open.at(-1); ; container = open.at(-1)) {
      if (!container) return scanner.eat(undefined) ? value : scanner.expected('the end of the text')
      addMember(container, key, value, options.duplicates)
      if (scanner.eat(',')) break
      if (container.positions) scanner.expect('}', '"," or "}"')
      else scanner.expect(']', '"," or "]"')
      open.pop()
      value = built(container, builder)
      key = container.key
      yield* awaited(undefined)
    }
  }
}

function built<T>({ key, members, positions }: Container<T>, builder: Builder<T>): T {
  return positions ? builder.object(members, positions, key) : builder.array(members, key)
}

function addMember<T>({ members, positions }: Container<T>, key: string | undefined, value: T, rule: Duplicates): void {
  if (positions && key !== undefined && rule !== 'retain') {
    const earlier = positions.get(key)
    if (earlier !== undefined) {
      if (rule === 'reject') fail('FOJS0003', `a JSON object has the key ${quoted(key)} twice`)
      if (rule === 'use-last') members[earlier] = value
      return
    }
    positions.set(key, members.length)
  }
  checkLength(members.push(value))
}

class Scanner {
  readonly #text: string
  readonly #options: ReadOptions
  #at: number

  constructor(text: string, options: ReadOptions) {
    this.#text = text
    this.#options = options
    this.#at = text.startsWith('\uFEFF') ? 1 : 0
  }

  get last(): string {
    return this.#text.charAt(this.#at - 1)
  }

  /** Passes over white space first. Undefined is the end of the text. */
  eat(character: string | undefined): boolean {
    if (this.#text.charCodeAt(this.#at) <= 0x20) this.take(SPACE)
    if (this.#text[this.#at] !== character) return false
    this.#at++
    return true
  }

  expect(character: string, what: string): void {
    if (!this.eat(character)) this.expected(what)
  }

  /** Empty if the pattern does not match here. */
  take(pattern: RegExp): string {
    const start = (pattern.lastIndex = this.#at)
    if (pattern.test(this.#text)) this.#at = pattern.lastIndex
    return this.#text.slice(start, this.#at)
  }

  /** The rest of a string, if it holds nothing special. */
  plainString(): string | undefined {
    const start = this.#at
    const plain = this.take(PLAIN_CHARS)
    if (this.#text[this.#at++] === '"') return plain
    this.#at = start
    return undefined
  }

  /** The rest of any string. */
  *string(): Task<string> {
    const output = new StringBuilder()
    for (output.add(this.take(PLAIN_CHARS)); this.#text[this.#at] !== '"'; output.add(this.take(PLAIN_CHARS))) {
      const escape = this.take(ESCAPE)
      const character = escape === '' ? this.#character() : characterOf(escape)
      const isIllegal = ILLEGAL_CHARACTER.test(character)
      if (this.#options.escapes) output.add(isIllegal || SPECIAL.test(character) ? escapeOf(character) : character)
      else output.add(isIllegal ? yield* awaited(this.#options.fallback(escape || escapeOf(character))) : character)
      yield* awaited(undefined)
    }
    this.#at++
    return output.toString()
  }

  expected(what: string): never {
    const rest = this.#text.slice(this.#at, this.#at + 20)
    const found = rest === '' ? 'the text ends' : `found ${quoted(rest)}`
    fail('FOJS0001', `invalid JSON at character ${this.#at + 1}: expected ${what}, but ${found}`)
  }

  #character(): string {
    const codePoint = this.#text.codePointAt(this.#at) ?? this.expected('a closing quote')
    if (codePoint < 0x20) this.expected('an escape in place of a control character')
    const character = String.fromCodePoint(codePoint)
    if (character === '\\') this.expected('a valid escape')
    this.#at += character.length
    return character
  }
}
