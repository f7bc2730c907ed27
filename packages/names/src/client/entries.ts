import { InvalidInputError, Ref, type Abortable } from '@shoal/core'
import { MAX_DATA_BYTES } from '../entries.ts'
import type { Entries, Found, Item, Operation, Page, PageOptions, SpaceState, Target } from '../entries.ts'
import { MAX_KEY_BYTES, MAX_RECORD_KEY_BYTES, parseKey, parseSpace } from '../name.ts'
import { SpaceClosedError, transactionsOf, type Status } from '../space/space.ts'
import { MAX_PAGE, type Edit, type QueryOf, type Version } from '../state/commands.ts'
import { versioningOf } from '../state/layout.ts'
import { ask, infoOf, KEEP_ALL, listPage, lookUp, requireCount, statusOf, type Access } from './access.ts'
import { change, type Binding } from './change.ts'
import { removeSpace } from './spaces.ts'
import { feedOf } from './watch.ts'

export function entriesOn(access: Access): Entries {
  const get = async (space: string, query: QueryOf<'get'>, options: Abortable | undefined): Promise<Found> => {
    const answer = await lookUp(access, parseSpace(space), query, options)
    const [found] = answer.versions
    const { heads } = answer
    const item = found && itemOf(found)
    return { item: item && heads ? { heads, ...item } : item, ...stateOf(answer) }
  }
  const pages =
    (of: QueryOf<'list'>['of']) =>
    async (space: string, options: PageOptions = {}): Promise<Page> => {
      const { prefix = '', after, delimiter, limit = MAX_PAGE } = options
      for (const text of [prefix, after?.key ?? '', delimiter ?? '']) parseKey(space, text, MAX_RECORD_KEY_BYTES)
      requireCount('a limit', limit, 1, MAX_PAGE)
      requireCount('a version', after?.version, 0)
      const answer = await listPage(access, parseSpace(space), { of, prefix, after, delimiter, limit }, options)
      const items = answer.versions.map((version) => ({ isLatest: !version.isOld, ...itemOf(version) }))
      return { ...stateOf(answer), items, prefixes: answer.prefixes, next: answer.next }
    }

  return {
    async get(space, key, options = {}) {
      const { version } = options
      if (typeof version === 'number') requireCount('a version', version, 0)
      return get(space, { key: keyOf(space, { key }), version }, options)
    },
    record: async (space, key, options) =>
      get(space, { key: keyOf(space, { key, record: true }), record: true }, options),
    async compareRecords(space, known, options) {
      requireCount('the number of records', known.length, 0, MAX_PAGE)
      const records = known.map(({ key, version, timeMs }): [string, number, number] => [
        keyOf(space, { key, record: true }),
        version,
        timeMs,
      ])
      const answer = await ask(access, parseSpace(space), options, (each) =>
        transactionsOf(each, 'to read several records at one moment').compareRecords(records, options),
      )
      return { ...stateOf(answer), items: answer.versions.map((each) => itemOf(each)), compared: answer.compared }
    },
    list: pages('names'),
    versions: pages('versions'),
    records: pages('records'),

    async changes(space, { after, prefix = '', record, signal }) {
      requireCount('a revision', after, 0)
      const query = { after, prefix: parseKey(space, prefix), record: record || undefined } as const
      const { versions, upTo, isLost } = await ask(access, parseSpace(space), { signal }, async (each) => {
        const feed = await feedOf(each).changes(query, { signal })
        if (feed.isClosed) throw new SpaceClosedError(`space ${space} has been removed`)
        return feed
      })
      if (isLost) throw new InvalidInputError(`space ${space} does not keep the changes after ${after}`)
      return { items: versions.map((each) => ({ ...itemOf(each), isRemoval: each.value === null })), upTo }
    },

    async commit(space, { conditions = [], operations }, options) {
      const plan = {
        conditions: conditions.map(({ version, lock, ...target }) => {
          requireCount('a version', version, 0)
          return { key: keyOf(space, target), record: target.record || undefined, version, lock }
        }),
        steps: operations.map((operation) => stepOf(space, operation)),
      }
      const { verdict } = await change(access, parseSpace(space), plan, { signal: options?.signal })
      if (verdict.type === 'conflict')
        return {
          ok: false,
          condition: verdict.condition,
          current: verdict.current ? itemOf(verdict.current) : undefined,
        }
      const { timeMs, versioning } = verdict
      const made = verdict.made.map(({ version, revision, id }) => ({ version, revision, ...(id && { id }) }))
      return { ok: true, timeMs, versioning, made }
    },

    open: async (space, options) => ask(access, parseSpace(space), options, async () => undefined),
    describe: async (space, options) => stateOf(await statusOf(access, parseSpace(space), options)),
    create: (space, versioning) =>
      access.use(undefined, ({ catalog }) =>
        catalog.create(parseSpace(space), versioning === 'off' ? { history: 1 } : KEEP_ALL),
      ),
    remove: (space, options) => removeSpace(access, space, { force: false, revision: options?.revision }),
    setVersioning: (space, versioning) =>
      access.use(undefined, ({ catalog }) =>
        catalog.configure(parseSpace(space), (policy) => ({
          ...policy,
          history: policy.history === 1 ? null : policy.history,
          suspended: versioning === 'suspended' || undefined,
        })),
      ),
    async *spaces() {
      const { catalog } = await access.use(undefined, async (parts) => parts)
      for await (const { name, record } of catalog.list()) yield { name, createdMs: record.createdMs ?? 0 }
    },
  }
}

function stepOf(space: string, operation: Operation): Binding | Edit {
  if ('data' in operation && (operation.data?.length ?? 0) > MAX_DATA_BYTES)
    throw new InvalidInputError(`an entry has at most ${MAX_DATA_BYTES} bytes of data`)
  if (operation.op === 'clear') return { op: 'clear', key: parseKey(space, operation.prefix, MAX_RECORD_KEY_BYTES) }
  const key = keyOf(space, operation)
  if (operation.op === 'erase' || operation.op === 'annotate') {
    requireCount('a version', operation.version, 0)
    return operation
  }
  const record = operation.record || undefined
  const { replaces } = operation
  if (operation.op === 'unset')
    return { key, record, value: null, marker: operation.marker ? 'once' : undefined, ...(replaces && { replaces }) }
  const { value, data, isUncounted } = operation
  if (value === undefined && !record) throw new InvalidInputError(`${space}/${key} must be bound to a value`)
  return { op: 'set', key, record, ref: value?.ref, content: value?.content, data, replaces, isUncounted }
}

function keyOf(space: string, { key, record }: Target): string {
  if (key === '') throw new InvalidInputError('a key cannot be empty')
  return parseKey(space, key, record ? MAX_RECORD_KEY_BYTES : MAX_KEY_BYTES)
}

function stateOf({ revision, recordStamp = 0, policy }: Status): SpaceState {
  return { revision, recordStamp, versioning: versioningOf(policy) }
}

function itemOf({ key, version, revision, timeMs, value, madeWhile, concurrent, id }: Version): Item {
  const stored = value?.ref && { ref: Ref.decode(value.ref), ...infoOf(value) }
  const isUnversioned = madeWhile !== undefined
  return {
    key,
    version,
    revision,
    timeMs,
    value: stored,
    data: value?.data,
    isUnversioned,
    ...(concurrent && { concurrent }),
    ...(id && { id }),
  }
}
