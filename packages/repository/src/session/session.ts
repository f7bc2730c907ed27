import { InvalidInputError, type Abortable } from '@shoal/core'
import { Changes } from '../model/changes.ts'
import { findReadable, type Actor } from '../model/guards.ts'
import { requireFields } from '../model/labels.ts'
import { registerNamespace, registerType, schemaOf } from '../model/schema.ts'
import { Tree } from '../model/tree.ts'
import { save } from '../save/save.ts'
import type { ContentNode, Session } from '../types.ts'
import { add, copy, move, permit, remove, restore, update } from './editing.ts'
import { search } from './hits.ts'
import { lock, lockOn, unlock } from './locks.ts'
import { observe } from './observe.ts'
import {
  childrenOf,
  find,
  findVersion,
  permissionsOn,
  present,
  referrersOf,
  versionsOf,
  type Found,
} from './reading.ts'

const MAX_WAITING = 4096

export function sessionOf(actor: Actor): Session {
  const { workspace } = actor
  let changes = new Changes()
  let last: Promise<unknown> = Promise.resolve()
  let waiting = 0

  /** Edits and saves take turns, so that none works from what another is halfway through. */
  const inTurn = async <T>(work: () => Promise<T>): Promise<T> => {
    if (waiting === MAX_WAITING) throw new InvalidInputError(`a session has at most ${MAX_WAITING} edits under way`)
    waiting++
    const turn = last.then(work, work).finally(() => waiting--)
    last = turn
    return turn
  }
  const shown = async (found: Promise<Found>, options?: Abortable): Promise<ContentNode> =>
    present(actor, await found, options)
  const idOf = async (node: string, options?: Abortable): Promise<string> =>
    (await find(actor, changes, node, options)).chain[0].id

  return {
    workspace: workspace.name,
    user: actor.user,
    get hasChanges() {
      return changes.size > 0
    },

    get: (node, options) => shown(find(actor, changes, node, options), options),
    exists: (node, options) =>
      workspace.read(options, async (view) => (await findReadable(actor, new Tree(view, changes), node)) !== undefined),
    async *children(node, options) {
      for await (const found of childrenOf(actor, changes, await idOf(node, options), options))
        yield present(actor, found, options)
    },
    async *referrers(node, options) {
      for await (const found of referrersOf(actor, changes, await idOf(node, options), options))
        yield present(actor, found, options)
    },

    add: (path, input) => shown(inTurn(() => add(actor, changes, path, input))),
    update: (node, input, options) => shown(inTurn(() => update(actor, changes, node, input, options))),
    remove: (node) => inTurn(() => remove(actor, changes, node)),
    move: (node, path) => shown(inTurn(() => move(actor, changes, node, path))),
    copy: (node, path) => shown(inTurn(() => copy(actor, changes, node, path))),
    restore: (node, version) => shown(inTurn(() => restore(actor, changes, node, version))),
    permit: (node, user, permission) => inTurn(() => permit(actor, changes, node, user, permission)),
    save: (options) =>
      inTurn(async () => {
        requireFields('the options of a save', options, ['message', 'signal'])
        await save(actor, changes, options?.message ?? null, { signal: options?.signal })
        changes = new Changes()
      }),
    discard() {
      changes = new Changes()
    },

    versions: (node, options) => versionsOf(actor, node, options),
    version: (node, number, options) => shown(findVersion(actor, node, number, options), options),
    lock: (node, options) => lock(actor, node, options),
    unlock: (node, options) => unlock(actor, node, options),
    lockOn: (node, options) => lockOn(actor, node, options),
    permissions: (node, options) => permissionsOn(actor, changes, node, options),
    observe: (options) => observe(actor, options),
    search: (words, options) => search(actor, words, options),

    registerNamespace: (prefix, uri, options) => registerNamespace(actor, prefix, uri, options),
    registerType: (type, options) => registerType(actor, type, options),
    schema: (options) => schemaOf(workspace, options),
  }
}
