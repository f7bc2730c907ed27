/** What the SDK's names need from the node or client that they run on. */
import {
  FULL_WARRANT,
  InvalidInputError,
  Ref,
  sleep,
  type Abortable,
  type Durability,
  type Fence,
  type Runtime,
  type Warrant,
} from '@shoal/core'
import type { Overlay } from '@shoal/overlay'
import { ConcurrentVersionsError } from '../concurrent.ts'
import { NoSuchSpaceError, type Item } from '../entries.ts'
import type { VersionPage } from '../space/listing.ts'
import { Attempt, type Lookup, type Space, type Status } from '../space/space.ts'
import type { QueryOf, Rules, SpacePolicy, Value, Version } from '../state/commands.ts'
import { NEW_HEAD } from '../state/layout.ts'
import type { Change, Conflict, ValueInfo } from '../types.ts'
import type { Catalog } from './catalog.ts'

export const KEEP_ALL: SpacePolicy = { history: null }

export interface Parts {
  readonly runtime: Runtime
  readonly overlay: Overlay
  readonly catalog: Catalog
}

export interface Access {
  /** Runs a step, and may run it again on other parts if the first were cut off. */
  use<T>(options: Abortable | undefined, step: (parts: Parts) => Promise<T>): Promise<T>
  /** Makes sure that all of a value is as safe as a space demands, or gives its content to travel in the entry. */
  secure(ref: Ref, options: SecureOptions): Promise<Secured>
  /** Hears of a value that a space has been seen to keep. */
  noteBound(ref: Ref, info: ValueInfo, warrant: Warrant): void
  /** Keeps collection from these values, as far as they are known to be whole, while `work` runs. */
  holding<T>(refs: readonly Ref[], work: () => Promise<T>): Promise<T>
  /** Hears that a value has been given a name, so that it need be pinned no longer. */
  noteNamed(ref: Ref): void
  /** Gives a function that lets a value go, if it has been stored here since this call and not before. */
  beginTry(): (ref: Ref) => void
}

export type Demand = Durability & { readonly fence: Fence }

export interface SecureOptions extends Abortable {
  readonly demand: Demand
  /** The value's one block, if the caller has it. */
  readonly content?: Uint8Array | undefined
  readonly mayInline?: boolean | undefined
}

export interface Secured extends ValueInfo {
  readonly warrant: Warrant
  readonly content?: Uint8Array | undefined
}

export function demandOf({ policy, fence }: Rules, { settings }: Overlay): Demand {
  return { policy: policy.replication ?? settings.replication, anyCopy: policy.mode === 'available', fence }
}

/** What a space asks of its values, as far as we know without asking it. One that is yet to be made asks the usual. */
export function demandIn(access: Access, space: string | undefined, options?: Abortable): Promise<Demand> {
  return access.use(options, async ({ catalog, overlay }) => {
    const usual = demandOf(NEW_HEAD, overlay)
    if (space === undefined) return usual
    return catalog
      .use(space, async ({ rules }) => demandOf(rules, overlay))
      .catch((error: unknown) => (error instanceof NoSuchSpaceError ? usual : Promise.reject(error)))
  })
}

/** Runs `work` on a space. It may run again, so it should only read. */
export function ask<T>(
  access: Access,
  name: string,
  options: Abortable | undefined,
  work: (space: Space, parts: Parts) => Promise<T>,
): Promise<T> {
  return access.use(options, (parts) => parts.catalog.use(name, (space) => work(space, parts)))
}

/** Runs `work`, which changes a space. All of its runs share one attempt, so that it takes effect once. */
export function tell<T>(
  access: Access,
  name: string,
  options: Abortable & { create?: boolean | undefined },
  work: (space: Space, attempt: Attempt) => Promise<T>,
): Promise<T> {
  const attempt = new Attempt()
  const policy = options.create ? KEEP_ALL : undefined
  // A second run, on other parts, can fail before it gets as far as the space. The first may still have taken effect.
  return access
    .use(options, ({ catalog }) => catalog.use(name, (space) => work(space, attempt), policy))
    .catch((error: unknown) => Promise.reject(attempt.verdictOn(error)))
}

export function statusOf(access: Access, name: string, options?: Abortable): Promise<Status> {
  return ask(access, name, options, (space) => space.describe(options))
}

export async function lookUp(
  access: Access,
  name: string,
  query: QueryOf<'get'>,
  options?: Abortable,
): Promise<Status & Lookup> {
  const found = await lookUpAllowingConflict(access, name, query, options)
  if (found.versions.length > 1) throw new ConcurrentVersionsError(`${name}/${query.key}`, conflictIn(name, found))
  return found
}

export function lookUpAllowingConflict(
  access: Access,
  name: string,
  query: QueryOf<'get'>,
  options?: Abortable,
): Promise<Status & Lookup> {
  return ask(access, name, options, async (space, { overlay }) => {
    const found = await space.get(query, options)
    noteValues(access, found, overlay)
    return found
  })
}

export function listPage(
  access: Access,
  name: string,
  query: QueryOf<'list'>,
  options?: Abortable,
): Promise<Status & VersionPage> {
  return ask(access, name, options, async (space, { overlay }) => {
    const page = await space.list(query, options)
    if (query.of === 'records') noteValues(access, page, overlay)
    return page
  })
}

export function conflictIn(space: string, { versions, ancestor }: Lookup): Conflict {
  return { versions: versions.map((each) => changeOf(space, each)), ancestor: ancestor && changeOf(space, ancestor) }
}

/** What has been looked up is likely to be bound again, or edited. */
function noteValues(access: Access, answer: Rules & Lookup, overlay: Overlay): void {
  const { policy, anyCopy, fence } = demandOf(answer, overlay)
  const warrant = { writtenIn: FULL_WARRANT.writtenIn, seenIn: fence.epoch, policy, anyCopy }
  for (const { value } of answer.versions)
    if (value?.ref) access.noteBound(Ref.decode(value.ref), infoOf(value), warrant)
}

export function infoOf({ kind, size = 0 }: Pick<Value, 'kind' | 'size'>): ValueInfo {
  return { kind: kind === 'xml' ? 'xml' : 'file', size }
}

export function changeOf(space: string, { value, ...stamp }: Version): Change {
  return changeOfItem(space, { ...stamp, value: value?.ref && { ref: Ref.decode(value.ref), ...infoOf(value) } })
}

/** The shape that the SDK and the JSON API give. */
export function changeOfItem(space: string, item: Omit<Item, 'data' | 'isUnversioned'>): Change {
  const { key, version, revision, timeMs, value, concurrent } = item
  const stamp = {
    name: `${space}/${key}`,
    version,
    revision,
    time: new Date(timeMs),
    ...(concurrent && { concurrent }),
  }
  return value ? { ...stamp, ref: value.ref, kind: value.kind, size: value.size } : { ...stamp, ref: null }
}

export function requireCount(
  what: string,
  value: number | undefined,
  least: number,
  most = Number.MAX_SAFE_INTEGER - 1,
): void {
  if (value === undefined || (Number.isInteger(value) && value >= least && value <= most)) return
  const range = most < Number.MAX_SAFE_INTEGER - 1 ? `from ${least} to ${most}` : `${least} or more`
  throw new InvalidInputError(`${what} must be a whole number, ${range}, and not ${String(value)}`)
}

export function pause(access: Access, options: Abortable | undefined, longestMs: number): Promise<void> {
  return access.use(options, ({ runtime }) => sleep(runtime.clock, longestMs * runtime.random.next()))
}

export function now(access: Access): Promise<number> {
  return access.use(undefined, async ({ runtime }) => runtime.clock.now())
}
