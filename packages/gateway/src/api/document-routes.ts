/** Importing, querying and updating XML documents. Each is reached by its name, since grants say nothing of refs. */
import { setTimeout as sleep } from 'node:timers/promises'
import { ConflictError, invariant, Ref } from '@shoal/core'
import { changeOfItem, inheritedData, NoSuchSpaceError, parseName } from '@shoal/names'
import type { Change, Item, StoredValue } from '@shoal/names'
import { z } from 'zod'
import type { Caller } from '../caller.ts'
import type { Services } from '../ports.ts'
import { lookUpDocument, type Name } from './bound-name.ts'
import { jsonOf, parametersOf, versionNumber, wholeNumber } from './input.ts'
import { sendJson } from './output.ts'
import type { QueryPool } from './queries/pool.ts'
import type { Call, Route } from './route.ts'
import { Seats } from './seats.ts'
import { Turns } from './turns.ts'

const MAX_IMPORTS = 16
const MAX_IMPORT_BYTES = 5 * 1024 ** 3
/** This also bounds the queue for the workers. */
const MAX_QUERIES = 64
const MAX_UPDATE_TRIES = 16
const MAX_BACKOFF_MS = 500

const READ = z.strictObject({ name: z.string(), version: versionNumber.optional() })
const WRITE = z.strictObject({ name: z.string(), ifVersion: wholeNumber.optional(), ifRef: z.string().optional() })
const ATOM = z.union([z.string(), z.number(), z.boolean()])
const UPDATE = z.strictObject({
  expression: z.string(),
  namespaces: z.record(z.string(), z.string()).optional(),
  variables: z.record(z.string(), z.union([ATOM, z.array(ATOM)])).optional(),
})
const QUERY = UPDATE.extend({ limit: z.int().min(1).max(100_000).default(10_000) })

/** The name to write, and what the caller expects of it. Version 0 means that it is not bound. */
interface Destination extends Name {
  readonly ifVersion: number | undefined
  readonly ifRef: Ref | undefined
}

export function documentRoutes(services: Services, pool: QueryPool): Route[] {
  const documents = new Documents(services, pool)
  return [
    { method: 'PUT', path: 'api/xml', operation: 'ApiXmlImport', answer: (call) => documents.import(call) },
    { method: 'POST', path: 'api/xml/query', operation: 'ApiXmlQuery', answer: (call) => documents.query(call) },
    { method: 'POST', path: 'api/xml/update', operation: 'ApiXmlUpdate', answer: (call) => documents.update(call) },
  ]
}

class Documents {
  readonly #services: Services
  readonly #pool: QueryPool
  readonly #imports = new Seats(MAX_IMPORTS, 'imports')
  readonly #queries = new Seats(MAX_QUERIES, 'queries and updates')
  /** Updates of one name through this node would only make each other try again. */
  readonly #turns = new Turns()

  constructor(services: Services, pool: QueryPool) {
    this.#services = services
    this.#pool = pool
  }

  async import(call: Call): Promise<void> {
    const { entries, values } = this.#services
    const { signal } = call
    const caller = await call.authenticate()
    const to = destinationOf(call)
    const requireWrite = (): Promise<void> => caller.require((principal) => principal.may('write', to.space, to.key))
    await requireWrite()
    // The answer would confirm a guess at the content.
    if (to.ifRef) await caller.require((principal) => principal.may('read', to.space, to.key))

    await this.#imports.hold(async () => {
      await this.#openSpace(caller, to.space, signal)
      const expected = isConditional(to)
        ? checkedVersion(to, (await entries.get(to.space, to.key, { signal })).item)
        : undefined
      const body = caller.body({ maxBytes: MAX_IMPORT_BYTES, recheck: requireWrite })
      const value = await values.importXml(to.space, body, { signal })
      // An upload may outlast its key.
      await requireWrite()
      const made = await this.#bind(to, value, { expected }, signal)
      if (!made) throw new ConflictError(`${nameOf(to)} was changed during the import. Nothing was bound.`)
      await sendJson(call, made)
    })
  }

  async query(call: Call): Promise<void> {
    const { signal } = call
    const caller = await call.authenticate()
    const parameters = parametersOf(call, READ)
    const name = parseName(parameters.name)
    await caller.require((principal) => principal.may('read', name.space, name.key))

    await this.#queries.hold(async () => {
      const { limit, ...query } = await jsonOf(call, caller, QUERY)
      const { value, version } = await lookUpDocument(this.#services.entries, name, {
        version: parameters.version,
        signal,
      })
      const results = await this.#pool.query(value.ref, query, limit, signal)
      await sendJson(call, { ...results, version, ref: value.ref })
    })
  }

  async update(call: Call): Promise<void> {
    const { signal } = call
    const caller = await call.authenticate()
    const to = destinationOf(call)
    const requireBoth = (): Promise<void> =>
      caller.require((principal) => principal.may('read', to.space, to.key) && principal.may('write', to.space, to.key))
    await requireBoth()

    await this.#queries.hold(async () => {
      const update = await jsonOf(call, caller, UPDATE)
      const attempt = async (): Promise<Change | undefined> => {
        const base = await lookUpDocument(this.#services.entries, to, { signal })
        const expected = checkedVersion(to, base)
        const value = await this.#services.values.saveEdit(
          to.space,
          base.value,
          (store) => this.#pool.update(base.value.ref, update, store, signal),
          { signal },
        )
        await requireBoth()
        if (value.ref.equals(base.value.ref)) return changeOfItem(to.space, base)
        // An available space takes no condition. There, an update that races with another becomes a conflict.
        const guard = base.heads && !isConditional(to) ? { replaces: base.heads } : { expected }
        return this.#bind(to, value, { ...guard, data: inheritedData([{ value: { data: base.data } }]) }, signal)
      }
      await sendJson(call, await this.#turns.take(nameOf(to), signal, () => untilMade(to, attempt, signal)))
    })
  }

  /** Binding makes the space, as it does in the SDK, but only for one who may make it. */
  async #openSpace(caller: Caller, space: string, signal: AbortSignal): Promise<void> {
    const { entries } = this.#services
    try {
      await entries.open(space, { signal })
    } catch (error) {
      if (!(error instanceof NoSuchSpaceError && caller.principal.may('admin', space))) throw error
      await entries.create(space, 'on').catch((refusal: unknown) => {
        if (!(refusal instanceof ConflictError)) throw refusal
      })
    }
  }

  /** Undefined if the name is no longer at version `expected`. */
  async #bind(
    { space, key }: Name,
    { ref, kind, size }: StoredValue,
    { expected, replaces, data }: { expected?: number | undefined; replaces?: string[]; data?: Uint8Array | undefined },
    signal: AbortSignal,
  ): Promise<Change | undefined> {
    const value = { ref, kind, size }
    const conditions = expected === undefined ? [] : [{ key, version: expected }]
    const operations = [{ op: 'set' as const, key, value, replaces, data }]
    const committed = await this.#services.entries.commit(space, { conditions, operations }, { signal })
    if (!committed.ok) return undefined
    const [made] = committed.made
    invariant(made, 'a binding makes a version')
    return changeOfItem(space, { ...made, key, value, timeMs: committed.timeMs })
  }
}

/** If the caller has a condition and the name has moved, the next attempt fails on that condition. */
async function untilMade(name: Name, attempt: () => Promise<Change | undefined>, signal: AbortSignal): Promise<Change> {
  for (let tries = 1; tries <= MAX_UPDATE_TRIES; tries++) {
    const made = await attempt()
    if (made) return made
    await sleep(Math.random() * Math.min(MAX_BACKOFF_MS, 5 * 2 ** tries), undefined, { signal })
  }
  throw new ConflictError(`others changed ${nameOf(name)} first, ${MAX_UPDATE_TRIES} times over. Nothing was changed.`)
}

function destinationOf(call: Call): Destination {
  const { name, ifVersion, ifRef } = parametersOf(call, WRITE)
  return { ...parseName(name), ifVersion, ifRef: ifRef === undefined ? undefined : Ref.from(ifRef) }
}

function isConditional({ ifVersion, ifRef }: Destination): boolean {
  return ifVersion !== undefined || ifRef !== undefined
}

/** The version of `current`, if it is what the caller expects. */
function checkedVersion(to: Destination, current: Item | undefined): number {
  const version = current?.version ?? 0
  if ((to.ifVersion ?? version) === version && (!to.ifRef || current?.value?.ref.equals(to.ifRef))) return version
  throw new ConflictError(`${nameOf(to)} is ${current ? `at version ${version}` : 'not bound'}. Nothing was changed.`)
}

function nameOf({ space, key }: Name): string {
  return `${space}/${key}`
}
