/** Namespaces and node types. Once registered, neither changes, so what was valid stays valid. */
import { compareText, ConflictError, InvalidInputError, quoted, requireFields, type Abortable } from '@shoal/core'
import { decode, keys, prefixes, ROOT_ID, set, type Key } from '../store/layout.ts'
import type { View } from '../store/view.ts'
import type { Workspace } from '../store/workspace.ts'
import type { NodeType, PropertyRule, PropertyType, Session } from '../types.ts'
import { requirePermission, type Actor } from './guards.ts'
import { parseEntries, parseLabel, parseList, parsePath } from './labels.ts'
import { Tree } from './tree.ts'

const MAX_RULES = 256
const MAX_URI_BYTES = 2048
const PROPERTY_TYPES: readonly PropertyType[] = [
  'string',
  'number',
  'boolean',
  'date',
  'binary',
  'reference',
  'weak-reference',
  'file',
  'xml',
]
const TYPE_FIELDS = ['name', 'extra', 'properties', 'otherProperties', 'childTypes', 'requiredChildren', 'versioned']
const BUILT_IN: readonly NodeType[] = [
  { name: 'unstructured', otherProperties: true },
  { name: 'versionable', extra: true, versioned: true },
]

export async function typeNamed(view: View, name: string): Promise<NodeType | undefined> {
  return BUILT_IN.find((type) => type.name === name) ?? view.get(keys.type(name))
}

/** The first of the names whose prefix is not registered. */
export async function firstUnbound(view: View, names: readonly string[]): Promise<string | undefined> {
  for (const name of names) {
    const colon = name.indexOf(':')
    if (colon >= 0 && !(await view.get(keys.namespace(name.slice(0, colon))))) return name
  }
  return undefined
}

export async function registerNamespace(actor: Actor, given: string, uri: string, options?: Abortable): Promise<void> {
  const prefix = parseLabel('a prefix', given)
  if (prefix.includes(':')) throw new InvalidInputError(`the prefix ${quoted(prefix)} cannot have a colon`)
  if (typeof uri !== 'string' || uri === '' || Buffer.byteLength(uri) > MAX_URI_BYTES)
    throw new InvalidInputError(`a namespace's URI is text of 1 to ${MAX_URI_BYTES} bytes`)
  return register(
    actor,
    { what: `namespace ${quoted(prefix)}`, key: keys.namespace(prefix), value: uri, names: [] },
    options,
  )
}

export async function registerType(actor: Actor, given: NodeType, options?: Abortable): Promise<void> {
  const type = parseType(given)
  const what = `type ${quoted(type.name)}`
  if (BUILT_IN.some(({ name }) => name === type.name)) throw new ConflictError(`${what} is built in`)
  const names = [type.name, ...Object.keys(type.properties ?? {}), ...(type.childTypes ?? [])]
  return register(actor, { what, key: keys.type(type.name), value: type, names }, options)
}

export async function schemaOf(workspace: Workspace, options?: Abortable): ReturnType<Session['schema']> {
  const all = async <T>(prefix: string): Promise<[string, T][]> => {
    const pairs: [string, T][] = []
    for await (const items of workspace.pages({ prefix, signal: options?.signal }))
      for (const { key, data } of items) pairs.push([key.slice(prefix.length), decode<T>(key, data)])
    return pairs
  }
  const [namespaces, types] = await Promise.all([all<string>(prefixes.namespaces), all<NodeType>(prefixes.types)])
  return {
    namespaces: Object.fromEntries(namespaces),
    types: [...structuredClone(BUILT_IN), ...types.map(([, type]) => type)],
  }
}

function register<T>(
  actor: Actor,
  { what, key, value, names }: { what: string; key: Key<T>; value: T; names: readonly string[] },
  options: Abortable | undefined,
): Promise<void> {
  return actor.workspace.write(options, async (view) => {
    const old = await view.get(key)
    if (JSON.stringify(old) === JSON.stringify(value)) return { operations: [], result: undefined }
    if (old !== undefined) throw new ConflictError(`${what} is registered already, and is not the same`)
    const root = await new Tree(view).chain(ROOT_ID)
    if (root) requirePermission(actor, 'write', root, '/')
    const unbound = await firstUnbound(view, names)
    if (unbound) throw new InvalidInputError(`the prefix of ${quoted(unbound)} is not a registered namespace`)
    return { operations: [set(key, value)], result: undefined }
  })
}

/** In one form, so that equal types have equal JSON. */
function parseType(type: NodeType): NodeType {
  requireFields('a type', type, TYPE_FIELDS)
  const name = parseLabel('the name of a type', type?.name)
  const rules = parseEntries('the properties', type.properties ?? {}, MAX_RULES)
    .map(([property, rule]): [string, PropertyRule] => [
      parseLabel('the name of a property', property),
      parseRule(rule),
    ])
    .sort(([a], [b]) => compareText(a, b))
  const required = parseList('requiredChildren', type.requiredChildren ?? [], MAX_RULES).map(parseChildName)
  const childTypes =
    type.childTypes && parseList('childTypes', type.childTypes, MAX_RULES).map((each) => parseLabel('a type', each))
  return {
    name,
    ...(type.extra && { extra: true }),
    ...(rules.length > 0 && { properties: Object.fromEntries(rules) }),
    ...(type.otherProperties && { otherProperties: true }),
    ...(childTypes && { childTypes: childTypes.sort(compareText) }),
    ...(required.length > 0 && { requiredChildren: required.sort(compareText) }),
    ...(type.versioned && { versioned: true }),
  }
}

function parseChildName(given: string): string {
  const [name, ...more] = parsePath(`/${given}`)
  if (name === undefined || more.length > 0) throw new InvalidInputError(`${quoted(given)} is not the name of a node`)
  return name
}

function parseRule(rule: PropertyRule): PropertyRule {
  requireFields("a property's rule", rule, ['type', 'required', 'multiple'])
  if (!PROPERTY_TYPES.includes(rule?.type))
    throw new InvalidInputError(`a property's type is one of ${PROPERTY_TYPES.join(', ')}`)
  return { type: rule.type, ...(rule.required && { required: true }), ...(rule.multiple && { multiple: true }) }
}
