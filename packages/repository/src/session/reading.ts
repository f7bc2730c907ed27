/** Nodes as a session sees them. */
import { mapLimited, NotFoundError, type Abortable } from '@shoal/core'
import type { Changes } from '../model/changes.ts'
import { findReadable, findRemoved, ownPermission, requireReadable, type Actor } from '../model/guards.ts'
import { parseCount } from '../model/labels.ts'
import { readProperties } from '../model/properties.ts'
import { idsUnder } from '../model/subtree.ts'
import { pathOf, Tree, type Chain } from '../model/tree.ts'
import { decode, keys, MAX_VERSION, prefixes, type Body, type State, type StoredVersion } from '../store/layout.ts'
import type { ContentNode, NodeVersion, Session } from '../types.ts'

const NODES_A_PAGE = 100

/** A node whose long values have not been fetched. */
export interface Found {
  readonly chain: Chain
  readonly state: State
  readonly stamp: number
  readonly body: Body | undefined
}

async function load(tree: Tree, chain: Chain): Promise<Found> {
  const { id } = chain[0]
  const change = tree.changes.get(id)
  const body = change?.stamp === 0 ? undefined : await tree.view.get(keys.body(id))
  const state = change?.state ?? body?.state
  if (!state) throw new NotFoundError(`there is no node ${pathOf(chain)}`)
  return { chain, state, body, stamp: change?.stamp ?? body?.stamp ?? 0 }
}

export function find(actor: Actor, changes: Changes | undefined, address: string, options?: Abortable): Promise<Found> {
  return actor.workspace.read(options, async (view) => {
    const tree = new Tree(view, changes)
    return load(tree, await requireReadable(actor, tree, address))
  })
}

export async function present(
  { workspace }: Actor,
  { chain, state, stamp, body }: Found,
  options?: Abortable,
): Promise<ContentNode> {
  const [type = '', ...extraTypes] = state.types
  return {
    id: chain[0].id,
    path: pathOf(chain),
    name: chain[0].name,
    type,
    extraTypes,
    properties: await readProperties(workspace.ports.values, state, options),
    tags: [...state.tags],
    stamp,
    modified: body ? { time: new Date(body.timeMs), user: body.user } : null,
  }
}

/** In the order of their names' UTF-8 bytes, with the session's own merged in. */
export async function* childrenOf(
  actor: Actor,
  changes: Changes,
  parent: string,
  options: Abortable & { after?: string | undefined } = {},
): AsyncGenerator<Found> {
  const after = options.after?.normalize('NFC') ?? ''
  const prefix = prefixes.children(parent)
  let unsaved = changes
    .all()
    .flatMap(({ id, place }) =>
      place?.parent === parent && order(place.name, after) > 0 ? [{ id, name: place.name }] : [],
    )
  const loadPage = async (links: { id: string; name: string }[]): Promise<Found[]> => {
    const names = new Map(links.sort((a, b) => order(a.name, b.name)).map(({ id, name }) => [id, name]))
    const found = await loadAll(actor, changes, [...names.keys()], options)
    return found.filter(({ chain: [head] }) => head.parent === parent && head.name === names.get(head.id))
  }
  const listing = {
    prefix,
    after: after ? { key: prefix + after } : undefined,
    limit: NODES_A_PAGE,
    signal: options.signal,
  }
  for await (const items of changes.isNew(parent) ? [] : actor.workspace.pages(listing)) {
    const saved = items.map(({ key, data }) => ({ id: decode<string>(key, data), name: key.slice(prefix.length) }))
    const due = unsaved.filter(({ name }) => order(name, saved.at(-1)?.name ?? '') <= 0)
    unsaved = unsaved.filter((each) => !due.includes(each))
    yield* await loadPage([...saved.filter(({ id }) => !changes.hasLeft(id)), ...due])
  }
  yield* await loadPage(unsaved)
}

export async function* referrersOf(
  actor: Actor,
  changes: Changes,
  id: string,
  options?: Abortable,
): AsyncGenerator<Found> {
  const { workspace } = actor
  for (const type of ['reference', 'weak-reference'] as const) {
    for await (const rows of idsUnder(workspace, prefixes.referrers(type, id), options)) {
      const sources = rows.map(([, source = '']) => source)
      const isStrong = (source: string): string => keys.referrer({ type: 'reference', id }, source)
      const given =
        type === 'reference'
          ? []
          : await workspace.read(options, (view) => Promise.all(sources.map((each) => view.get<true>(isStrong(each)))))
      yield* await loadAll(
        actor,
        changes,
        sources.filter((_, index) => !given[index]),
        options,
      )
    }
  }
}

export async function* versionsOf(actor: Actor, address: string, options?: Abortable): AsyncGenerator<NodeVersion> {
  const chain = await actor.workspace.read(options, (view) => requireKept(actor, new Tree(view), address))
  for await (const items of actor.workspace.pages({
    prefix: prefixes.versions(chain[0].id),
    limit: NODES_A_PAGE,
    signal: options?.signal,
  })) {
    for (const { key, data } of items) {
      const { versionCount, timeMs, user, message } = decode<StoredVersion>(key, data)
      yield { number: versionCount, time: new Date(timeMs), user, message }
    }
  }
}

export async function findVersion(actor: Actor, address: string, number: number, options?: Abortable): Promise<Found> {
  parseCount('a version', number, 0, MAX_VERSION)
  return actor.workspace.read(options, async (view) => {
    const chain = await requireKept(actor, new Tree(view), address)
    const body = await view.get(keys.version(chain[0].id, number))
    if (!body) throw new NotFoundError(`${pathOf(chain)} has no version ${number}`)
    return { chain, body, state: body.state, stamp: body.stamp }
  })
}

/** A node that is there, or one that was removed and not purged. */
async function requireKept(actor: Actor, tree: Tree, address: string): Promise<Chain> {
  return (await findRemoved(actor, tree, address))?.chain ?? requireReadable(actor, tree, address)
}

/** By the rules that are saved, as a save will judge. */
export function permissionsOn(
  actor: Actor,
  changes: Changes,
  address: string,
  options?: Abortable,
): ReturnType<Session['permissions']> {
  return actor.workspace.read(options, async (view) => {
    const tree = new Tree(view, changes)
    const chain = await requireReadable(actor, tree, address)
    const guards = (await tree.guardsOf(chain)) ?? chain
    const [{ rules, restriction }] = chain
    return {
      own: ownPermission(actor, guards),
      rules: Object.fromEntries(rules),
      ...(restriction && { restrictedBy: restriction.id }),
    }
  })
}

/** Those of the nodes that are there and may be read. */
async function loadAll(
  actor: Actor,
  changes: Changes,
  ids: readonly string[],
  options: Abortable | undefined,
): Promise<Found[]> {
  if (ids.length === 0) return []
  return actor.workspace.read(options, async (view) => {
    const tree = new Tree(view, changes)
    const chains = await Promise.all(ids.map((id) => findReadable(actor, tree, id)))
    return mapLimited(
      chains.filter((chain) => chain !== undefined),
      2 * NODES_A_PAGE,
      (chain) => load(tree, chain),
    )
  })
}

function order(a: string, b: string): number {
  return Buffer.compare(Buffer.from(a), Buffer.from(b))
}
