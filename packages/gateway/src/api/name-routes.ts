/** Reading spaces, names and their history. */
import { InvalidInputError, NotFoundError } from '@shoal/core'
import { changeOfItem, parseName, parsePrefix, type Entries } from '@shoal/names'
import { z } from 'zod'
import type { Services } from '../ports.ts'
import { lookUp } from './bound-name.ts'
import { pageLimit, parametersOf, versionNumber } from './input.ts'
import { sendJson } from './output.ts'
import type { Call, Route } from './route.ts'

const SPACES = z.strictObject({ after: z.string().default(''), limit: pageLimit })
const LIST = z.strictObject({
  prefix: z.string(),
  delimiter: z.string().min(1).max(256).optional(),
  after: z.string().optional(),
  limit: pageLimit,
})
const LOOKUP = z.strictObject({ name: z.string(), version: versionNumber.optional() })
const HISTORY = z.strictObject({ name: z.string(), after: versionNumber.optional(), limit: pageLimit })

export function nameRoutes({ entries }: Services): Route[] {
  return [
    { method: 'GET', path: 'api/spaces', operation: 'ApiSpaces', answer: (call) => listSpaces(entries, call) },
    { method: 'GET', path: 'api/names', operation: 'ApiNames', answer: (call) => listNames(entries, call) },
    { method: 'GET', path: 'api/name', operation: 'ApiName', answer: (call) => showName(entries, call) },
    { method: 'GET', path: 'api/history', operation: 'ApiHistory', answer: (call) => showHistory(entries, call) },
  ]
}

async function listSpaces(entries: Entries, call: Call): Promise<void> {
  const caller = await call.authenticate()
  const { after, limit } = parametersOf(call, SPACES)
  await caller.require(({ accessKey }) => accessKey !== undefined)
  const spaces: { name: string; created: Date }[] = []
  for await (const { name, createdMs } of entries.spaces()) {
    if (name <= after || !caller.principal.sees(name)) continue
    if (spaces.length === limit) return sendJson(call, { spaces, next: spaces.at(-1)?.name })
    spaces.push({ name, created: new Date(createdMs) })
  }
  return sendJson(call, { spaces, next: null })
}

async function listNames(entries: Entries, call: Call): Promise<void> {
  const caller = await call.authenticate()
  const { prefix, delimiter, after, limit } = parametersOf(call, LIST)
  const { space, key } = parsePrefix(prefix)
  const from = after === undefined ? undefined : parsePrefix(after)
  if (from && from.space !== space) throw new InvalidInputError(`"after" must be a name in space ${space}`)
  await caller.require((principal) => principal.mayUnder('read', space, key))
  const options = { prefix: key, delimiter, after: from && { key: from.key }, limit, signal: call.signal }
  const { items, prefixes, revision, next } = await entries.list(space, options)
  await sendJson(call, {
    names: items.map((item) => changeOfItem(space, item)),
    prefixes: prefixes.map((common) => `${space}/${common}`),
    revision,
    next: next ? `${space}/${next.key}` : null,
  })
}

async function showName(entries: Entries, call: Call): Promise<void> {
  const caller = await call.authenticate()
  const { name, version } = parametersOf(call, LOOKUP)
  const { space, key } = parseName(name)
  await caller.require((principal) => principal.may('read', space, key))
  await sendJson(call, changeOfItem(space, await lookUp(entries, { space, key }, { version, signal: call.signal })))
}

async function showHistory(entries: Entries, call: Call): Promise<void> {
  const caller = await call.authenticate()
  const { name, after, limit } = parametersOf(call, HISTORY)
  const { space, key } = parseName(name)
  await caller.require((principal) => principal.may('history', space, key))
  const cursor = after === undefined ? undefined : { key, version: after }
  // A key sorts before all the others that start with it.
  const page = await entries.versions(space, { prefix: key, after: cursor, limit, signal: call.signal })
  const versions = page.items.filter((item) => item.key === key).map((item) => changeOfItem(space, item))
  const next = page.next?.key === key ? (page.next.version ?? null) : null
  if (versions.length === 0 && after === undefined && next === null)
    throw new NotFoundError(`no version of ${name} is kept`)
  await sendJson(call, { versions, next })
}
