/** The json and adaptive output methods, which write maps and arrays of any depth. */
import { isNumeric, textOf, typeOf, unrestricted, Untyped, type Atomic } from '../atomic/atomic.ts'
import { Float } from '../atomic/number.ts'
import { PREDECLARED, QName } from '../atomic/qname.ts'
import { fail, quoted } from '../error.ts'
import { collect, slice, type Stream } from '../runtime/stream.ts'
import { after, awaited, perform, type Maybe, type Task } from '../runtime/wait.ts'
import { Node } from '../tree/node.ts'
import { stringValueOf } from '../tree/string-value.ts'
import { ArrayItem } from '../values/array.ts'
import { FunctionItem } from '../values/function.ts'
import type { Item, Sequence } from '../values/item.ts'
import { MapItem } from '../values/map.ts'
import { CharacterWriter } from './characters.ts'
import { DEFAULTS, type Parameters } from './parameters.ts'
import { writeNode } from './sequence.ts'

/** Writes what is around and between the members of a value, and yields each member at its place. */
type Members = Generator<Sequence, void>

/** Writes a value that has no members, or gives the writer of one that has. */
type Write = (value: Sequence, depth: number) => Maybe<Members | void>

const FUNCTION_PREFIXES = ['fn', 'math', 'map', 'array', 'xs']

export function writeJson(items: Stream, output: CharacterWriter, parameters: Parameters): Maybe<void> {
  const addString = (text: string): void => addQuoted(output, text, 'json')
  const write: Write = (value, depth) => {
    const [item] = value
    const level = parameters.indent ? depth : undefined
    if (item === undefined) return output.add('null')
    if (value.length > 1) fail('SERE0023', 'JSON has no form for a sequence of several items. Put them in an array')
    if (item instanceof ArrayItem) return listed(output, '[]', item.members, level, (member) => member)
    if (item instanceof MapItem) {
      const keys = new Set<string>()
      return listed(output, '{}', item.entries(), level, ([key, member]) => {
        const text = textOf(key)
        if (!parameters['allow-duplicate-names'] && keys.size === keys.add(text).size)
          fail('SERE0022', `two keys of a map are both written as ${quoted(text)}`)
        addString(text)
        output.add(parameters.indent ? ': ' : ':')
        return member
      })
    }
    if (item instanceof FunctionItem) fail('SERE0021', 'JSON has no form for a function')
    if (item instanceof Node) {
      const inner = new CharacterWriter(DEFAULTS)
      const done = writeNode(item, inner, { ...DEFAULTS, method: parameters['json-node-output-method'] })
      return after(done, () => addString(inner.toString()))
    }
    const text = textOf(item)
    if (typeof item !== 'boolean' && !isNumeric(unrestricted(item))) return addString(text)
    return /INF|NaN/.test(text) ? fail('SERE0020', `JSON has no form for the number ${text}`) : output.add(text)
  }
  return after(collect(slice(items, 0, 2)), (value) => perform(writeNested(value, write)))
}

export function writeAdaptive(items: Stream, output: CharacterWriter, parameters: Parameters): Maybe<unknown> {
  const write: Write = (value) => {
    const [item] = value
    if (item === undefined || value.length > 1) return listed(output, '()', value, undefined, (one) => [one])
    if (item instanceof ArrayItem) return listed(output, '[]', item.members, undefined, (member) => member)
    if (item instanceof MapItem) {
      output.add('map')
      return listed(output, '{}', item.entries(), undefined, ([key, member]) => {
        addAtomic(output, key)
        output.add(':')
        return member
      })
    }
    if (item instanceof FunctionItem) return output.addUnmapped(`${functionName(item)}#${item.arity}`, 'verbatim')
    if (!(item instanceof Node)) return addAtomic(output, item)
    if (item.kind !== 'attribute' && item.kind !== 'namespace') return writeNode(item, output, parameters)
    const { qname } = item.entry.name
    output.addUnmapped(item.kind === 'attribute' ? `${qname}=` : `xmlns${qname && ':'}${qname}=`, 'verbatim')
    return after(stringValueOf(item), (text) => addQuoted(output, text, 'attribute'))
  }
  let separator = ''
  return items((item: Item) => {
    output.addUnmapped(separator, 'verbatim')
    separator = parameters['item-separator'] ?? '\n'
    return after(perform(writeNested([item], write)), () => false)
  })
}

function* writeNested(outermost: Sequence, write: Write): Task<void> {
  const open: Members[] = []
  for (let value: Sequence | void = outermost; ; value = open.at(-1)?.next().value) {
    if (value) {
      const members = yield* awaited(write(value, open.length))
      if (members) open.push(members)
    } else if (!open.pop()) return
  }
}

/** With a `level`, each member goes on a line of its own. `start` writes what comes before a member's value. */
function* listed<T>(
  output: CharacterWriter,
  brackets: string,
  members: readonly T[],
  level: number | undefined,
  start: (member: T) => Sequence,
): Members {
  output.add(brackets.charAt(0))
  for (const [i, member] of members.entries()) {
    if (i > 0) output.add(',')
    if (level !== undefined) output.newLine(level + 1)
    yield start(member)
  }
  if (level !== undefined && members.length > 0) output.newLine(level)
  output.add(brackets.charAt(1))
}

function addAtomic(output: CharacterWriter, atomic: Atomic): void {
  const value = unrestricted(atomic)
  if (typeof value === 'string' || value instanceof Untyped) addQuoted(output, textOf(value), 'quoted')
  else if (typeof value === 'boolean') output.add(`${value}()`)
  else if (typeof value === 'number') output.add(exponential(value))
  else if (value instanceof QName) output.addUnmapped(value.expanded, 'verbatim')
  else if (isNumeric(value) && !(value instanceof Float)) output.add(textOf(value))
  else {
    output.add(`xs:${typeOf(value).primitive.local}(`)
    addQuoted(output, textOf(value), 'quoted')
    output.add(')')
  }
}

function addQuoted(output: CharacterWriter, text: string, context: 'json' | 'quoted' | 'attribute'): void {
  output.add('"')
  output.addMapped(text, context)
  output.add('"')
}

function exponential(value: number): string {
  if (!Number.isFinite(value)) return textOf(value)
  const text = value.toExponential().replace('+', '')
  return (Object.is(value, -0) ? '-' : '') + (text.includes('.') ? text : text.replace('e', '.0e'))
}

function functionName({ name }: FunctionItem): string {
  if (!name) return '(anonymous-function)'
  const prefix = FUNCTION_PREFIXES.find((known) => PREDECLARED.get(known) === name.uri)
  return prefix ? `${prefix}:${name.local}` : name.expanded
}
