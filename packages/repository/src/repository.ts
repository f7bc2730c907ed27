/** Finds, makes and opens workspaces. */
import { boundedMap, ConflictError, InvalidInputError, NotFoundError, requireFields, type Abortable } from '@shoal/core'
import { NoSuchSpaceError, parseSpace } from '@shoal/names'
import { ANYONE, mintId, parseLabel } from './model/labels.ts'
import { EMPTY_STATE } from './model/properties.ts'
import type { Ports } from './ports.ts'
import { sweepSoon } from './save/sweep.ts'
import { sessionOf } from './session/session.ts'
import { decode, keys, ROOT_ID, set } from './store/layout.ts'
import { Workspace } from './store/workspace.ts'
import type { Repository } from './types.ts'

/** Those whose caches are kept for the next session. */
const MAX_WORKSPACES = 16

export function repositoryOn(ports: Ports): Repository {
  const workspaces = boundedMap<string, Workspace>(MAX_WORKSPACES)

  return {
    async create(name, options) {
      requireFields('the options', options, ['signal'])
      if (!(await found(new Workspace(ports, parseSpace(name)), options)))
        throw new ConflictError(`there is a workspace ${name} already`)
    },

    async list(options) {
      requireFields('the options', options, ['signal'])
      const names: string[] = []
      for await (const { name } of ports.entries.spaces()) {
        const marker = await ports.entries.record(name, keys.marker, options).catch(unlessGone)
        if (marker?.item) names.push(name)
      }
      return names
    },

    async open(name, options = {}) {
      requireFields('the options of a session', options, ['user', 'admin', 'create', 'signal'])
      const { user: given, admin, create = true, signal } = options
      const user = given === undefined ? null : parseLabel('a user', given)
      if (user === ANYONE) throw new InvalidInputError(`${ANYONE} stands for anyone, and cannot be a user`)
      if (!(await isWorkspace(ports, parseSpace(name), { signal }))) {
        if (!create) throw new NotFoundError(`there is no workspace ${name}`)
        await found(new Workspace(ports, name), { signal })
      }
      let workspace = workspaces.get(name)
      if (!workspace) {
        workspaces.set(name, (workspace = new Workspace(ports, name)))
        // Whoever removed nodes last may have stopped before they were cleared away.
        sweepSoon(workspace)
      }
      const owner = user === null ? `session ${mintId(ports.runtime().random)}` : `user ${user}`
      return sessionOf({ workspace, user, owner, isAdmin: user === null || admin === true })
    },
  }
}

/** Refuses an available space, and a newer format. */
async function isWorkspace({ entries }: Ports, name: string, options: Abortable | undefined): Promise<boolean> {
  const answer = await entries
    .compareRecords(name, [{ key: keys.marker, version: 0, timeMs: 0 }], options)
    .catch(unlessGone)
  const marker = answer?.items[0]
  return marker !== undefined && decode(keys.marker, marker.data)
}

/** False if it is a workspace already. */
async function found(workspace: Workspace, options: Abortable | undefined): Promise<boolean> {
  const { ports, name, nowMs } = workspace
  await ports.entries
    .create(name, 'off')
    .catch((error: unknown) => (error instanceof ConflictError ? undefined : Promise.reject(error)))
  const first = { limit: 1, signal: options?.signal }
  const pages = await Promise.all([ports.entries.versions(name, first), ports.entries.records(name, first)])
  if (await isWorkspace(ports, name, options)) return false
  if (pages.some(({ items, next }) => items.length > 0 || next))
    throw new ConflictError(`space ${name} is in use, and is not a workspace. Choose another name.`)
  const root = [
    set(keys.wholeIndex, true),
    set(keys.head(ROOT_ID), { id: ROOT_ID, parent: null, name: '', types: EMPTY_STATE.types, rules: [] }),
    set(keys.body(ROOT_ID), {
      state: EMPTY_STATE,
      stamp: 1,
      timeMs: nowMs,
      user: null,
      versionCount: 0,
      isKept: false,
    }),
  ]
  return workspace.commit([{ key: keys.marker, record: true, version: 0 }], [set(keys.marker, true), ...root], options)
}

function unlessGone(error: unknown): undefined {
  if (error instanceof NoSuchSpaceError) return undefined
  throw error
}
