/** Comparisons and searches of strings. The text of a node is untyped, and takes the type of the other side. */
import type { TreeReader } from '../tree/reader.ts'
import type { Atomic } from './context.ts'
import type { Cursor } from './cursor.ts'
import type { Sink } from './fast-sieve.ts'
import { Declined, type Comparison } from './fast-syntax.ts'
import type { Task } from './task.ts'
import { plainText, scanText, textOf } from './text.ts'

const DOUBLE = /^[ \t\r\n]*[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?[ \t\r\n]*$/

export const MIRRORED = { '=': '=', '!=': '!=', '<': '>', '<=': '>=', '>': '<', '>=': '<=' } as const

/** Stops at the first node whose text compares truly with any of `others`. */
export class Comparer implements Sink {
  readonly #by: Comparison
  readonly #others: readonly Atomic[]
  readonly #reader: TreeReader

  constructor(by: Comparison, others: readonly Atomic[], reader: TreeReader) {
    this.#by = by
    this.#others = others
    this.#reader = reader
  }

  take(node: Cursor): boolean | Task<boolean> {
    const text = plainText(node)
    return text === undefined ? this.#read(node) : this.#holds(text)
  }

  *#read(node: Cursor): Task<boolean> {
    // Text beyond the length of the longest string cannot change the outcome.
    let enoughChars = 0
    for (const other of this.#others)
      enoughChars = Math.max(enoughChars, typeof other === 'string' ? other.length : Infinity)
    return this.#holds(yield* textOf(node, this.#reader, enoughChars))
  }

  #holds(text: string): boolean {
    return this.#others.some((other) => compareUntyped(text, this.#by, other))
  }
}

function compareUntyped(text: string, by: Comparison, other: Atomic): boolean {
  if (typeof other !== 'number') return compare(text, by, other)
  if (!DOUBLE.test(text)) throw new Declined()
  return compare(Number(text), by, other)
}

export function compare(left: Atomic, by: Comparison, right: Atomic): boolean {
  if (typeof left !== typeof right) throw new Declined()
  if (by === '=') return left === right
  if (by === '!=') return left !== right
  if (by === '<') return left < right
  if (by === '<=') return left <= right
  return by === '>' ? left > right : left >= right
}

export type Search = 'contains' | 'starts-with' | 'ends-with'

export function searchString(op: Search, text: string, part: string): boolean {
  if (op === 'contains') return text.includes(part)
  return op === 'starts-with' ? text.startsWith(part) : text.endsWith(part)
}

/** Searches a text of any length, holding only as much of it as `part` could overlap. */
export function* searchNode(op: Search, node: Cursor, part: string, reader: TreeReader): Task<boolean> {
  if (part === '') return true
  if (op === 'starts-with') return (yield* textOf(node, reader, part.length)).startsWith(part)
  let tail = ''
  const found = yield* scanText(node, reader, (chunk) => {
    const text = tail + chunk
    tail = text.slice(-part.length)
    return op === 'contains' && text.includes(part)
  })
  return found || tail === part
}
