/** Properties between the form that users see and the form that is stored. */
import { InvalidInputError, mapLimited, quoted, Ref, requireFields, type Abortable } from '@shoal/core'
import type { StoredValue } from '@shoal/names'
import type { Values } from '../ports.ts'
import type { LargeScalar, State, StoredProperty, StoredScalar } from '../store/layout.ts'
import type { NodeInput, PropertyInput, PropertyType, PropertyValue, Reference, Scalar } from '../types.ts'
import { idIn, parseEntries, parseLabel, parseList } from './labels.ts'

const MAX_PROPERTIES = 256
const MAX_LIST_LENGTH = 1000
const MAX_TAGS = 64
const MAX_EXTRA_TYPES = 16
const MAX_SCALAR_BYTES = 16 * 1024 * 1024
const VALUES_AT_ONCE = 8

export const EMPTY_STATE: State = { types: ['unstructured'], properties: [], tags: [] }

/** Checks `input`, and gives the function that applies it to a state. */
export async function parseInput(values: Values, input: NodeInput): Promise<(state: State) => State> {
  // A node that was read may be given whole.
  const isWhole = input instanceof Object && 'modified' in input
  if (!isWhole) requireFields('a node', input ?? null, ['type', 'extraTypes', 'properties', 'tags'])
  const labels = (what: string, list: readonly string[] | undefined, most: number): string[] | undefined =>
    list && [...new Set(parseList(`the ${what}s`, list, most).map((each) => parseLabel(`a ${what}`, each)))]
  const type = input.type === undefined ? undefined : parseLabel('a type', input.type)
  const extraTypes = labels('type', input.extraTypes, MAX_EXTRA_TYPES)
  const tags = labels('tag', input.tags, MAX_TAGS)
  const given = parseEntries('the properties', input.properties ?? {}, 2 * MAX_PROPERTIES)
  const edits = await mapLimited(given, VALUES_AT_ONCE, async ([name, value]) => ({
    name: parseLabel('the name of a property', name),
    value: await parseProperty(values, name, value),
  }))
  return (state) => {
    const properties = new Map(state.properties)
    for (const { name, value } of edits) {
      if (value === null) properties.delete(name)
      else properties.set(name, value)
    }
    return {
      types: [...(type ? [type] : state.types.slice(0, 1)), ...(extraTypes ?? state.types.slice(1))],
      properties: parseList("a node's properties", [...properties], MAX_PROPERTIES),
      tags: tags ?? state.tags,
    }
  }
}

export async function readProperties(
  values: Values,
  state: State,
  options?: Abortable,
): Promise<Record<string, PropertyValue>> {
  const read = (scalar: StoredScalar): Promise<Scalar> => readScalar(values, scalar, options)
  const pairs = await mapLimited(
    state.properties,
    VALUES_AT_ONCE,
    async ([name, value]): Promise<[string, PropertyValue]> => [
      name,
      await (Array.isArray(value) ? mapLimited(value, VALUES_AT_ONCE, read) : read(value)),
    ],
  )
  return Object.fromEntries(pairs)
}

export function scalarsOf(state: State | undefined): StoredScalar[] {
  return state?.properties.flatMap(([, value]) => value) ?? []
}

export function mapScalars(state: State, map: (scalar: StoredScalar) => StoredScalar): State {
  return {
    ...state,
    properties: state.properties.map(([name, value]) => [name, Array.isArray(value) ? value.map(map) : map(value)]),
  }
}

export function isReference(scalar: StoredScalar): scalar is Reference {
  return typeof scalar === 'object' && 'id' in scalar
}

export function isLarge(scalar: StoredScalar): scalar is LargeScalar {
  return typeof scalar === 'object' && 'ref' in scalar
}

export function strongTargetsOf(state: State | undefined): Set<string> {
  return new Set(
    scalarsOf(state)
      .filter(isReference)
      .flatMap(({ type, id }) => (type === 'reference' ? [id] : [])),
  )
}

export function storedValueOf({ type, ref, size }: LargeScalar): StoredValue {
  return { ref: Ref.from(ref), kind: type === 'xml' ? 'xml' : 'file', size }
}

export function typeOf(scalar: StoredScalar): PropertyType {
  if (typeof scalar !== 'object') return typeof scalar as 'string' | 'number' | 'boolean'
  return scalar.type === 'long-string' ? 'string' : scalar.type === 'long-binary' ? 'binary' : scalar.type
}

async function parseProperty(values: Values, name: string, value: PropertyInput): Promise<StoredProperty | null> {
  if (value === null) return null
  if (!Array.isArray(value)) return parseScalar(values, name, value)
  const list: unknown[] = [...parseList(`property ${quoted(name)}`, value, MAX_LIST_LENGTH)]
  return mapLimited(list, VALUES_AT_ONCE, (each) => parseScalar(values, name, each))
}

async function parseScalar(values: Values, name: string, value: unknown): Promise<StoredScalar> {
  const wrong = (reason: string): Error => new InvalidInputError(`property ${quoted(name)} ${reason}`)
  if (typeof value === 'boolean' || (typeof value === 'number' && Number.isFinite(value))) return value
  if (value instanceof Date && !Number.isNaN(value.getTime())) return { type: 'date', timeMs: value.getTime() }
  if (typeof value === 'string' || value instanceof Uint8Array) {
    if (Buffer.byteLength(value) > MAX_SCALAR_BYTES)
      throw wrong(`has over ${MAX_SCALAR_BYTES} bytes. Store it as a file, and give { type: 'file', ref }.`)
    if (typeof value !== 'string') return { type: 'binary', base64: Buffer.from(value).toString('base64') }
    if (/\p{Surrogate}/u.test(value)) throw wrong('is not valid Unicode')
    return value
  }
  const { type, id, ref } = Object(value) as { type?: unknown; id?: unknown; ref?: unknown }
  const target = idIn(id)
  if ((type === 'reference' || type === 'weak-reference') && target) return { type, id: target }
  if ((type === 'file' || type === 'xml') && (typeof ref === 'string' || ref instanceof Ref)) {
    const { kind, size } = await values.describe(Ref.from(ref))
    if (kind !== type) throw wrong(`is given as ${type}, but its value is of the kind ${kind}`)
    return { type, ref: String(ref), size }
  }
  throw wrong(
    'must be text, a finite number, a boolean, a date, bytes, a reference, a stored value, or a list of those',
  )
}

async function readScalar(values: Values, scalar: StoredScalar, options: Abortable | undefined): Promise<Scalar> {
  if (typeof scalar !== 'object') return scalar
  if (scalar.type === 'date') return new Date(scalar.timeMs)
  if (scalar.type === 'binary') return new Uint8Array(Buffer.from(scalar.base64, 'base64'))
  if (isReference(scalar)) return { ...scalar }
  if (scalar.type === 'file' || scalar.type === 'xml')
    return { type: scalar.type, ref: Ref.from(scalar.ref), size: scalar.size }
  const pieces: Uint8Array[] = []
  for await (const piece of values.read(storedValueOf(scalar), { signal: options?.signal })) pieces.push(piece)
  const bytes = Buffer.concat(pieces)
  return scalar.type === 'long-string' ? bytes.toString() : new Uint8Array(bytes)
}
