import { InvalidInputError, requireFields, type Abortable } from '@shoal/core'
import { Changes } from '../model/changes.ts'
import { findReadable, type Actor } from '../model/guards.ts'
import { registerNamespace, registerType, schemaOf } from '../model/schema.ts'
import { Tree } from '../model/tree.ts'
import { save } from '../save/save.ts'
import type { ContentNode, Session } from '../types.ts'
import { add, copy, move, permit, remove, restore, restrict, update } from './editing.ts'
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
import { purge, recover, removedOf } from './removed.ts'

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

    get: async (node, options) => shown(find(actor, changes, node, checked(options)), options),
    exists: async (node, options) =>
      workspace.read(
        checked(options),
        async (view) => (await findReadable(actor, new Tree(view, changes), node)) !== undefined,
      ),
    async *children(node, options) {
      for await (const found of childrenOf(actor, changes, await idOf(node, checked(options, 'after')), options))
        yield present(actor, found, options)
    },
    async *referrers(node, options) {
      for await (const found of referrersOf(actor, changes, await idOf(node, checked(options)), options))
        yield present(actor, found, options)
    },

    add: (path, input) => shown(inTurn(() => add(actor, changes, path, input))),
    update: (node, input, options) => shown(inTurn(() => update(actor, changes, node, input, options))),
    remove: (node) => inTurn(() => remove(actor, changes, node)),
    move: (node, path) => shown(inTurn(() => move(actor, changes, node, path))),
    copy: (node, path) => shown(inTurn(() => copy(actor, changes, node, path))),
    restore: (node, version) => shown(inTurn(() => restore(actor, changes, node, version))),
    permit: (node, user, permission) => inTurn(() => permit(actor, changes, node, user, permission)),
    restrict: (node, by) => inTurn(() => restrict(actor, changes, node, by)),
    save: (options) =>
      inTurn(async () => {
        requireFields('the options of a save', options, ['message', 'signal'])
        await save(actor, changes, options?.message ?? null, { signal: options?.signal })
        changes = new Changes()
      }),
    discard() {
      changes = new Changes()
    },

    async *versions(node, options) {
      yield* versionsOf(actor, node, checked(options))
    },
    version: async (node, number, options) => shown(findVersion(actor, node, number, checked(options)), options),
    removed: (options) => removedOf(actor, options),
    recover: (id, options) => shown(recover(actor, id, options), options),
    purge: async (id, options) => purge(actor, id, checked(options)),
    lock: (node, options) => lock(actor, node, options),
    unlock: async (node, options) => unlock(actor, node, checked(options)),
    lockOn: async (node, options) => lockOn(actor, node, checked(options)),
    permissions: async (node, options) => permissionsOn(actor, changes, node, checked(options)),
    observe: (options) => observe(actor, options),
    search: (words, options) => search(actor, words, options),

    registerNamespace: async (prefix, uri, options) => registerNamespace(actor, prefix, uri, checked(options)),
    registerType: async (type, options) => registerType(actor, type, checked(options)),
    schema: async (options) => schemaOf(workspace, checked(options)),
  }
}

function checked<T extends Abortable>(options: T | undefined, ...fields: string[]): T | undefined {
  requireFields('the options', options, [...fields, 'signal'])
  return options
}
