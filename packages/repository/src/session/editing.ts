/** Records a session's changes. Only what could never be saved is refused here: the rules are the save's business. */
import { InvalidInputError, requireFields } from '@shoal/core'
import { SaveError } from '../errors.ts'
import type { Change, Changes, Place } from '../model/changes.ts'
import { findReadable, requireReadable, type Actor } from '../model/guards.ts'
import { joinPath, mintId, parseLabel, parsePath } from '../model/labels.ts'
import { EMPTY_STATE, isReference, mapScalars, parseInput } from '../model/properties.ts'
import { PERMISSIONS } from '../model/rules.ts'
import { smallSubtree, stampsOf } from '../model/subtree.ts'
import { pathOf, Tree, type Chain } from '../model/tree.ts'
import type { State } from '../store/layout.ts'
import { MAX_OPERATIONS, tooLarge } from '../store/workspace.ts'
import type { NodeInput, Permission } from '../types.ts'
import { childrenOf, find, findVersion, type Found } from './reading.ts'

const MAX_DEPTH = 64

type Vacancy = { place: Place; above: Chain }

export async function add(actor: Actor, changes: Changes, path: string, input: NodeInput = {}): Promise<Found> {
  const state = (await parseInput(actor.workspace.ports.values, input))(EMPTY_STATE)
  return addAll(changes, await vacancy(actor, changes, path), mint(actor), state, [])
}

export async function update(
  actor: Actor,
  changes: Changes,
  address: string,
  input: NodeInput,
  options: { readonly stamp?: number | undefined } = {},
): Promise<Found> {
  requireFields('the options of an update', options, ['stamp'])
  const { stamp } = options
  const apply = await parseInput(actor.workspace.ports.values, input)
  const found = await find(actor, changes, address)
  if (stamp !== undefined && stamp !== found.stamp)
    throw new SaveError(pathOf(found.chain), 'conflict', 'another save has changed it')
  return edit(changes, found, { state: apply(found.state) })
}

export async function restore(actor: Actor, changes: Changes, address: string, version: number): Promise<Found> {
  const found = await find(actor, changes, address)
  const { state } = await findVersion(actor, found.chain[0].id, version)
  return edit(changes, found, { state })
}

export async function move(actor: Actor, changes: Changes, address: string, path: string): Promise<Found> {
  const found = await find(actor, changes, address)
  const [head] = found.chain
  if (joinPath(parsePath(path)) === pathOf(found.chain)) return found
  const { place, above } = await vacancy(actor, changes, path)
  if (above.some(({ id }) => id === head.id))
    throw new InvalidInputError(`${pathOf(found.chain)} cannot be moved below itself`)
  return edit(changes, { ...found, chain: [{ ...head, ...place }, ...above] }, { place })
}

export async function copy(actor: Actor, changes: Changes, address: string, path: string): Promise<Found> {
  const top = await find(actor, changes, address)
  const target = await vacancy(actor, changes, path)
  const originals = [top]
  for (const { chain } of originals)
    for await (const child of childrenOf(actor, changes, chain[0].id))
      if (originals.push(child) > MAX_OPERATIONS)
        throw tooLarge(originals.length, 'or more nodes to copy', MAX_OPERATIONS)

  const ids = new Map(originals.map(({ chain }) => [chain[0].id, mint(actor)]))
  const twin = (id: string): string => ids.get(id) ?? id
  const stateOf = ({ state }: Found): State =>
    mapScalars(state, (each) => (isReference(each) ? { ...each, id: twin(each.id) } : each))
  const below = originals.slice(1).map((found): Change => {
    const [{ id, parent, name }] = found.chain
    const names = found.chain.slice(0, -top.chain.length).map((head) => head.name)
    return {
      id: twin(id),
      path: [path, ...names.reverse()].join('/'),
      stamp: 0,
      place: { parent: twin(parent ?? ''), name },
      state: stateOf(found),
    }
  })
  return addAll(changes, target, twin(top.chain[0].id), stateOf(top), below)
}

export async function remove(actor: Actor, changes: Changes, address: string): Promise<void> {
  const { workspace } = actor
  const { chain, stamp } = await find(actor, changes, address)
  const [{ id: top, parent }] = chain
  if (parent === null) throw new InvalidInputError('the root cannot be removed')
  const others = changes.all().filter(({ id }) => id !== top)
  const chains = await workspace.read(undefined, (view) =>
    Promise.all(others.map(({ id }) => new Tree(view, changes).chain(id))),
  )
  const below = others.filter((_, index) => chains[index]?.some(({ id }) => id === top))
  // A saved node that was moved in here is not below this one in the workspace, so it needs a removal of its own.
  const tops = [{ id: top, path: pathOf(chain), stamp }, ...below.filter(({ place }) => place)].filter(
    (each) => each.stamp !== 0,
  )
  const removals: Change[] = []
  for (const { id, path, stamp } of tops) {
    const ids = await smallSubtree(workspace, changes, id)
    const seen = ids && (await workspace.read(undefined, (view) => stampsOf(view, ids)))
    removals.push({ id, path, stamp, removal: { seen } })
  }
  changes.put(...removals)
  for (const { id } of [{ id: top }, ...below]) if (!changes.get(id)?.removal) changes.drop(id)
}

export async function permit(
  actor: Actor,
  changes: Changes,
  address: string,
  given: string,
  permission: Permission | null,
): Promise<void> {
  const user = parseLabel('a user', given)
  if (permission !== null && !PERMISSIONS.includes(permission))
    throw new InvalidInputError(`a permission is null or one of ${PERMISSIONS.join(', ')}`)
  const { chain } = await find(actor, changes, address)
  const [{ id }] = chain
  const old = changes.get(id)
  changes.put({ ...old, id, path: pathOf(chain), rules: new Map(old?.rules).set(user, permission) })
}

export async function restrict(actor: Actor, changes: Changes, address: string, by: string | null): Promise<void> {
  const { chain } = await find(actor, changes, address)
  const [{ id, parent, restriction }] = chain
  const restrictedBy = by === null ? null : (await find(actor, changes, by)).chain[0].id
  if (restrictedBy && parent === null) throw new InvalidInputError('the root cannot be restricted')
  if (restrictedBy === id) throw new InvalidInputError(`${pathOf(chain)} cannot restrict itself`)
  const old = changes.get(id)
  const isSaved = restrictedBy === (restriction?.id ?? null)
  if (old || !isSaved)
    changes.put({ ...old, id, path: pathOf(chain), restrictedBy: isSaved ? undefined : restrictedBy })
}

function edit(changes: Changes, found: Found, edits: Pick<Change, 'state' | 'place'>): Found {
  const [{ id }] = found.chain
  changes.put({ ...changes.get(id), id, path: pathOf(found.chain), stamp: found.stamp, ...edits })
  return { ...found, state: edits.state ?? found.state }
}

function addAll(
  changes: Changes,
  { place, above }: Vacancy,
  id: string,
  state: State,
  below: readonly Change[],
): Found {
  const chain: Chain = [{ id, ...place, types: state.types, rules: [] }, ...above]
  changes.put({ id, path: pathOf(chain), stamp: 0, place, state }, ...below)
  return { chain, state, stamp: 0, body: undefined }
}

function vacancy(actor: Actor, changes: Changes, path: string): Promise<Vacancy> {
  return actor.workspace.read(undefined, (view) => vacancyIn(actor, new Tree(view, changes), path))
}

export async function vacancyIn(actor: Actor, tree: Tree, given: string): Promise<Vacancy> {
  const names = parsePath(given)
  const [path, name] = [joinPath(names), names.at(-1)]
  if (name === undefined) throw new SaveError(path, 'conflict', 'there is a node there already')
  if (names.length > MAX_DEPTH) throw new InvalidInputError(`a node can be put at most ${MAX_DEPTH} levels deep`)
  const above = await requireReadable(actor, tree, joinPath(names.slice(0, -1)))
  const taken = await tree.child(above[0].id, name)
  if (!taken) return { above, place: { parent: above[0].id, name } }
  if (await findReadable(actor, tree, taken)) throw new SaveError(path, 'conflict', 'there is a node there already')
  throw new SaveError(path, 'permission', `${actor.user} lacks the write permission that this needs`)
}

function mint({ workspace }: Actor): string {
  return mintId(workspace.ports.runtime().random)
}
