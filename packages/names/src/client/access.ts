/** What the SDK's names need from the node or client that they run on. */
import {
  FULL_WARRANT,
  InvalidInputError,
  Ref,
  sleep,
  UnreachableError,
  type Abortable,
  type Durability,
  type Fence,
  type Runtime,
  type Warrant,
} from '@shoal/core'
import type { Overlay } from '@shoal/overlay'
import { ConcurrentVersionsError } from '../concurrent.ts'
import { NoSuchSpaceError, type Item } from '../entries.ts'
import type { Answer, Command, Outcome, Query, Rules, SpacePolicy, Value, Version } from '../state/commands.ts'
import { NEW_HEAD } from '../state/layout.ts'
import type { Change, Conflict, ValueInfo } from '../types.ts'
import type { Catalog } from './catalog.ts'
import { Attempt, SpaceClosedError, type SpaceLink } from './space-link.ts'

export const KEEP_ALL: SpacePolicy = { history: null }

const OBJECTIONS: readonly Outcome['type'][] = ['outdated', 'crowded']
const MAX_OBJECTIONS = 8

export interface Parts {
  readonly runtime: Runtime
  readonly overlay: Overlay
  readonly catalog: Catalog
}

export interface Access {
  /** Runs a step, and may run it again on other parts if the first were cut off. */
  use<T>(options: Abortable | undefined, step: (parts: Parts) => Promise<T>): Promise<T>
  /** Makes sure that all of a value is as safe as a space demands, or gives its content to ride along. */
  secure(ref: Ref, options: SecureOptions): Promise<Secured>
  /** Hears of a value that a space has been seen to keep. Either it has `warrant`, or `content` rides in that space. */
  noteBound(ref: Ref, info: ValueInfo, known: { warrant: Warrant } | { content: Uint8Array }): void
  /** Keeps collection from these values, as far as they are known to be whole, while `work` runs. */
  holding<T>(refs: readonly Ref[], work: () => Promise<T>): Promise<T>
}

export type Demand = Durability & { readonly fence: Fence }

export interface SecureOptions extends Abortable {
  readonly demand: Demand
  /** The value's one block, if the caller has it. */
  readonly content?: Uint8Array | undefined
  readonly mayRide?: boolean | undefined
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

/** Makes the command to send: at first, and again whenever the space has objected to the last. */
type Drafter = (link: SpaceLink, objection?: Outcome) => Promise<Command>

export async function ask(access: Access, space: string, query: Query, options: Abortable = {}): Promise<Answer> {
  const answer = await askAllowingConflict(access, space, query, options)
  if (query.type === 'get' && answer.versions.length > 1)
    throw new ConcurrentVersionsError(`${space}/${query.key}`, conflictIn(space, answer))
  return answer
}

export function conflictIn(space: string, { versions, ancestor }: Answer): Conflict {
  return { versions: versions.map((each) => changeOf(space, each)), ancestor: ancestor && changeOf(space, ancestor) }
}

export function askAllowingConflict(
  access: Access,
  space: string,
  query: Query,
  options: Abortable = {},
): Promise<Answer> {
  return access.use(options, ({ catalog, overlay }) =>
    catalog.use(space, async (link) => {
      const { answer } = await link.read(query, { signal: options.signal })
      if (answer.closed) throw new SpaceClosedError(`space ${space} has been removed`)
      if (query.type === 'get' || (query.type === 'list' && query.of === 'records')) noteValues(access, answer, overlay)
      return answer
    }),
  )
}

/** What has been looked up is likely to be bound again, or edited. */
function noteValues(access: Access, answer: Answer, overlay: Overlay): void {
  const { fence, ...durability } = demandOf(answer, overlay)
  const warrant = { ...FULL_WARRANT, ...durability, seenIn: fence.epoch }
  for (const { value } of answer.versions) {
    const known = value?.rides ? answer.content && { content: answer.content } : { warrant }
    if (value?.ref && known) access.noteBound(Ref.decode(value.ref), infoOf(value), known)
  }
}

export function tell(
  access: Access,
  space: string,
  command: Command | Drafter,
  options: Abortable & { create?: boolean } = {},
): Promise<Outcome> {
  const attempt = new Attempt()
  const write = async (link: SpaceLink): Promise<Outcome> => {
    let outcome: Outcome | undefined
    for (let tries = 0; outcome === undefined || OBJECTIONS.includes(outcome.type); tries++) {
      if (tries === MAX_OBJECTIONS) throw new UnreachableError(`space ${space} keeps changing its terms. Try again.`)
      outcome = await link.write(
        typeof command === 'function' ? await command(link, outcome) : command,
        attempt,
        options,
      )
    }
    if (outcome.type !== 'closed') return outcome
    // The answer is that of the first try to arrive, so none took effect.
    attempt.isInDoubt = false
    attempt.since = undefined
    throw new SpaceClosedError(`space ${space} has been removed`)
  }
  // A second run, on other parts, can fail before it gets as far as the space. The first may still have taken effect.
  return access
    .use(options, ({ catalog }) => catalog.use(space, write, options.create ? KEEP_ALL : undefined))
    .catch((error: unknown) => Promise.reject(attempt.verdictOn(error)))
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
