import { ConflictError, InvalidInputError, invariant, NotFoundError, Ref, type Abortable } from '@shoal/core'
import { parseName, parsePrefix } from '../name.ts'
import { MAX_PAGE } from '../state/commands.ts'
import type { Change, Entry, Names } from '../types.ts'
import {
  ask,
  changeOf,
  conflictIn,
  listPage,
  lookUp,
  lookUpAllowingConflict,
  now,
  pause,
  requireCount,
  type Access,
} from './access.ts'
import { describedChangeOf, inheritedData } from './description.ts'
import { acquire } from './lock.ts'
import { requireKnownFields, transact, type Wish } from './transaction.ts'
import { Watches } from './watch.ts'

/** How long `modify` goes on losing races before it gives up, and how long it may pause between two tries. */
const MODIFY_PATIENCE_MS = 120_000
const MAX_BACKOFF_MS = 500

export function namesOn(access: Access): Names {
  const watches = new Watches(access)

  const change = async (wish: Wish, options: Abortable | undefined): Promise<Change[]> => {
    await watches.started()
    return transact(access, wish, options)
  }
  const bind = async (wish: Wish, options: Abortable | undefined): Promise<Entry> => {
    const [made] = await change(wish, options)
    invariant(made?.ref, 'a binding makes a version')
    return made
  }

  const lookup: Names['lookup'] = async (name, options = {}) => {
    const { space, key } = parseName(name)
    const { version } = options
    requireCount('a version', version, 1)
    const [found] = (await lookUp(access, space, { key, version }, options)).versions
    const entry = found && describedChangeOf(space, found)
    if (entry?.ref) return entry
    if (version === undefined) throw new NotFoundError(`${name} is not bound`)
    throw new NotFoundError(
      entry ? `version ${version} of ${name} is its removal` : `${name} has no version ${version}`,
    )
  }

  return {
    lookup,
    async transaction(transaction, options) {
      requireKnownFields(transaction)
      return change(transaction, options)
    },
    updateAll: (changes, options) => change({ changes, isBatch: true }, options),
    bind: (name, ref, options) =>
      bind({ conditions: [{ name, ref: null }], changes: [{ name, ref: ref ?? '' }] }, options),
    update: (name, ref, expected, options) =>
      bind(
        { conditions: expected === undefined ? [] : [{ name, ref: expected }], changes: [{ name, ref: ref ?? '' }] },
        options,
      ),

    async unbind(name, expected, options) {
      const [made] = await change(
        { conditions: [{ name, ref: expected, mustBeBound: true }], changes: [{ name, ref: null }] },
        options,
      )
      invariant(made, 'unbinding a bound name makes a version')
      return made
    },

    async modify(name, decide, options) {
      const { space, key } = parseName(name)
      const startedAtMs = await now(access)
      for (let tries = 1; ; tries++) {
        const triedAtMs = await now(access)
        const answer = await lookUp(access, space, { key }, options).catch((error: unknown) => {
          if (error instanceof NotFoundError) return undefined
          throw error
        })
        const [found] = (answer?.versions ?? []).map((each) => describedChangeOf(space, each))
        const entry = found?.ref ? found : undefined
        const discard = access.beginTry()
        const ref = await decide(entry)
        if (entry?.ref.equals(Ref.from(ref ?? ''))) {
          // Storing the value again has pinned it, and no binding will end that.
          access.noteNamed(entry.ref)
          return entry
        }
        const edit = { changes: [{ name, ref: ref ?? '' }], data: inheritedData(answer?.versions ?? []) }
        if (answer?.heads) return bind({ ...edit, replaces: answer.heads }, options)
        try {
          return await bind({ conditions: [{ name, version: entry?.version ?? 0 }], ...edit }, options)
        } catch (error) {
          const nowMs = await now(access)
          if (error instanceof ConflictError) discard(Ref.from(ref))
          if (!(error instanceof ConflictError) || nowMs - startedAtMs > MODIFY_PATIENCE_MS) throw error
          // Rivals need about as long as we did, so that is the unit of the pause.
          await pause(
            access,
            options,
            Math.max(nowMs - triedAtMs, Math.min(MAX_BACKOFF_MS, (nowMs - triedAtMs) * 2 ** tries)),
          )
        }
      }
    },

    async resolve(name, choose, options) {
      const { space, key } = parseName(name)
      const answer = await lookUpAllowingConflict(access, space, { key }, options)
      if (answer.versions.length === 0) throw new NotFoundError(`${name} is not bound`)
      if (answer.versions.length === 1)
        throw new InvalidInputError(`${name} has no concurrent versions, so there is nothing to resolve`)
      const choice = await choose(conflictIn(space, answer))
      const { ref, version } = choice instanceof Object && 'version' in choice ? choice : { ref: choice, version: 0 }
      const equals = answer.versions.filter((each) => String(changeOf(space, each).ref) === String(ref))
      const chosen = equals.find((each) => each.version === version) ?? equals[0]
      const data = chosen ? chosen.value?.data : inheritedData(answer.versions, answer.ancestor)
      const wish = { changes: [{ name, ref }], replaces: answer.heads, data }
      const [made] = await change(wish, options)
      if (made) return made
      throw new NotFoundError(`${name} has been removed meanwhile`)
    },

    async *list(prefix, options = {}) {
      const { space, key } = parsePrefix(prefix)
      const from = options.after === undefined ? undefined : parsePrefix(options.after)
      if (from && from.space !== space) throw new InvalidInputError(`\`after\` must be a name in space ${space}`)
      requireCount('a limit', options.limit, 0)
      let after = from && { key: from.key }
      for (let left = options.limit ?? Infinity; left > 0;) {
        const query = { of: 'names', prefix: key, after, limit: Math.min(left, MAX_PAGE) } as const
        const { versions, next } = await listPage(access, space, query, options)
        for (const entry of versions.map((version) => describedChangeOf(space, version))) if (entry.ref) yield entry
        after = next
        left = next ? left - versions.length : 0
      }
    },

    async *history(name, options) {
      const { space, key } = parseName(name)
      for (let below: number | undefined, isMore = true; isMore;) {
        const { versions, next } = await ask(access, space, options, (each) =>
          each.history({ key, below, limit: MAX_PAGE }, options),
        )
        if (below === undefined && versions.length === 0) throw new NotFoundError(`${name} has never been bound`)
        for (const version of versions) yield describedChangeOf(space, version)
        below = next?.version
        isMore = next !== undefined
      }
    },

    watch: (prefix, options) => watches.open(prefix, options),
    lock: (name, options) => acquire(access, name, options),
  }
}
