/** XPath's general comparison of two values. The text of a node is untyped, and takes the type of the other side. */
import type { Atomic } from '../context.ts'
import { Declined, type Comparison } from './syntax.ts'

const DOUBLE = /^[ \t\r\n]*[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?[ \t\r\n]*$/

export const MIRRORED = { '=': '=', '!=': '!=', '<': '>', '<=': '>=', '>': '<', '>=': '<=' } as const

export function compareUntyped(text: string, by: Comparison, other: Atomic): boolean {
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
