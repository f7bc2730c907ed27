/** Holds a save to the node types. */
import { quoted, type Abortable } from '@shoal/core'
import { SaveError } from '../errors.ts'
import { typeOf } from '../model/properties.ts'
import { firstUnbound, typeNamed } from '../model/schema.ts'
import { pathOf, Tree } from '../model/tree.ts'
import { decode, keys, prefixes, type Head, type State } from '../store/layout.ts'
import type { View } from '../store/view.ts'
import type { Workspace } from '../store/workspace.ts'
import type { NodeType } from '../types.ts'
import type { Step } from './step.ts'

export async function checkTypes(workspace: Workspace, tree: Tree, step: Step, options: Abortable): Promise<void> {
  const { path, before, after, state, place, removal } = step
  const refuse = (reason: string | undefined, at = path): void => {
    if (reason) throw new SaveError(at, 'type', reason)
  }
  if (after && state) {
    refuse(await faultOfNames(tree.view, state))
    const types = await typesOf(tree.view, state)
    refuse(faultOfProperties(types, state))
    if (isRetyped(step)) refuse(await missingChild(tree, after[0], undefined))
    if (before && isRetyped(step)) refuse(await faultOfChildren(workspace, tree, step.id, types, options))
  }
  if (after?.[1] && (place || isRetyped(step))) refuse(faultOfChild(await typesOf(tree.view, after[1]), after[0]))
  const oldParent = before?.[1] && (place || removal) && (await tree.chain(before[1].id))
  if (oldParent) refuse(await missingChild(tree, oldParent[0], before[0].name), pathOf(before))
}

export function isRetyped({ before, state }: Step): boolean {
  return state !== undefined && state.types.join('/') !== before?.[0].types.join('/')
}

export async function typesOf(view: View, { types }: Pick<State, 'types'>): Promise<NodeType[]> {
  return (await Promise.all(types.map((name) => typeNamed(view, name)))).filter((type) => type !== undefined)
}

async function faultOfNames(view: View, { types, properties }: State): Promise<string | undefined> {
  for (const [index, name] of types.entries()) {
    const type = await typeNamed(view, name)
    if (!type) return `the type ${quoted(name)} is not registered`
    if (Boolean(type.extra) !== index > 0) return `${quoted(name)} is not ${index > 0 ? 'an extra' : 'a primary'} type`
  }
  const unbound = await firstUnbound(
    view,
    properties.map(([name]) => name),
  )
  return unbound && `the prefix of property ${quoted(unbound)} is not a registered namespace`
}

function faultOfProperties(types: readonly NodeType[], state: State): string | undefined {
  const properties = new Map(state.properties)
  const unruled = new Set(properties.keys())
  for (const type of types) {
    for (const [name, rule] of Object.entries(type.properties ?? {})) {
      const value = properties.get(name)
      unruled.delete(name)
      if (value === undefined && rule.required) return `type ${type.name} requires the property ${quoted(name)}`
      if (value === undefined) continue
      if (Array.isArray(value) !== Boolean(rule.multiple) || [value].flat().some((each) => typeOf(each) !== rule.type))
        return `type ${type.name} requires property ${quoted(name)} to be ${rule.multiple ? 'a list of' : 'one'} ${rule.type}`
    }
  }
  const [other] = unruled
  return other === undefined || types.some((type) => type.otherProperties)
    ? undefined
    : `its types allow no property ${quoted(other)}`
}

export function faultOfChild(parentTypes: readonly NodeType[], { types: [primary = ''] }: Head): string | undefined {
  const strict = parentTypes.find(({ childTypes }) => childTypes && !childTypes.includes(primary))
  return strict && `type ${strict.name} allows only children of these types: ${strict.childTypes?.join(', ') || 'none'}`
}

/** Looks for all the required children, or for `only` that one. */
async function missingChild(tree: Tree, parent: Head, only: string | undefined): Promise<string | undefined> {
  for (const type of await typesOf(tree.view, parent))
    for (const name of type.requiredChildren ?? [])
      if ((only ?? name) === name && !(await tree.child(parent.id, name)))
        return `type ${type.name} requires a child ${quoted(name)}`
  return undefined
}

/** For the children that stay. Those that the save brings are checked in their own steps. */
async function faultOfChildren(
  workspace: Workspace,
  tree: Tree,
  id: string,
  types: readonly NodeType[],
  options: Abortable,
): Promise<string | undefined> {
  if (!types.some(({ childTypes }) => childTypes)) return undefined
  await tree.view.get(keys.childFence(id))
  for await (const items of workspace.pages({ prefix: prefixes.children(id), limit: 200, ...options })) {
    const ids = items.map(({ key, data }) => decode<string>(key, data)).filter((each) => !tree.changes.hasLeft(each))
    const chains = await workspace.read(options, (view) =>
      Promise.all(ids.map((each) => new Tree(view, tree.changes).chain(each))),
    )
    const fault = chains.map((chain) => chain && faultOfChild(types, chain[0])).find(Boolean)
    if (fault) return fault
  }
  return undefined
}
