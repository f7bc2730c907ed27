/** Pages of an available space, merged from the pages of its mirrors. */
import { groupBy } from '@shoal/core'
import { MAX_PAGE, type Answer, type Query, type SpacePolicy, type Version } from '../state/commands.ts'
import { justPast, pastAll } from '../state/layout.ts'
import { isListed } from '../state/lineage.ts'
import type { Heard } from './peers.ts'
import type { Request } from './protocol.ts'
import { merged, pathOf, type Row } from './row.ts'
import { currentOf, versionsOf } from './view.ts'

const MIN_ROWS_ASKED = 64

type List = Query & { type: 'list' }
type Gather = (request: Request) => Promise<Heard[]>

/** In the order of their paths. */
export function rowsIn(heard: readonly Heard[]): Row[] {
  const copies = heard.flatMap(({ reply }) => reply.rows ?? [])
  return Array.from(groupBy(copies, ({ path }) => path).values(), (rows) => rows.reduce(merged)).sort((a, b) =>
    Buffer.compare(bytesOf(a), bytesOf(b)),
  )
}

export async function listPage(gather: Gather, policy: SpacePolicy, query: List): Promise<Partial<Answer>> {
  const [versions, prefixes]: [Version[], string[]] = [[], []]
  let last: Answer['next']
  for await (const line of linesOf(gather, policy, query)) {
    if (versions.length + prefixes.length === query.limit) return { versions, prefixes, next: last }
    if (typeof line === 'string') prefixes.push(line)
    else versions.push(line)
    last = typeof line === 'string' ? { key: line } : { key: line.key }
    if (typeof line !== 'string' && query.of === 'versions') last.version = line.version
  }
  return { versions, prefixes }
}

async function* linesOf(gather: Gather, policy: SpacePolicy, query: List): AsyncGenerator<Version | string> {
  const { of, prefix, after, delimiter } = query
  const at = (key: string): Buffer => Buffer.from(pathOf(key, of === 'records'))
  const commonPrefixOf = (key: string): string | undefined => {
    const index = delimiter && key.startsWith(prefix) ? key.indexOf(delimiter, prefix.length) : -1
    return index < 0 ? undefined : key.slice(0, index + (delimiter?.length ?? 0))
  }
  const shownOf = (row: Row): Version[] => {
    if (of !== 'versions') return [currentOf(row) ?? []].flat()
    const below = (row.path.slice(1) === after?.key ? after.version : undefined) ?? Infinity
    return versionsOf(row, policy).filter((each) => isListed(each) && each.version < below)
  }

  let from = at(prefix)
  const skipTo = (next: Buffer): void => void (from = Buffer.compare(next, from) > 0 ? next : from)
  if (after) {
    const common = commonPrefixOf(after.key)
    if (common !== undefined) skipTo(pastAll(at(common)))
    else skipTo(of === 'versions' && after.version !== undefined ? at(after.key) : justPast(at(after.key)))
  }
  const [to, limit] = [pastAll(at(prefix)), Math.min(MAX_PAGE, Math.max(MIN_ROWS_ASKED, query.limit + 1))]
  while (Buffer.compare(from, to) < 0) {
    const heard = await gather({ type: 'list', from, to, limit, withPast: of === 'versions' })
    // Beyond the shortest page, some mirror has yet to be heard.
    const ends = heard.flatMap(({ reply }) => (reply.isMore ? (reply.rows?.slice(-1) ?? []) : []))
    const [end = to] = ends.map((row) => justPast(bytesOf(row))).sort((a, b) => Buffer.compare(a, b))
    for (const row of rowsIn(heard)) {
      if (Buffer.compare(bytesOf(row), from) < 0 || Buffer.compare(bytesOf(row), end) >= 0) continue
      const [shown, common] = [shownOf(row), commonPrefixOf(row.path.slice(1))]
      if (common === undefined) yield* shown
      else if (shown.length > 0) {
        yield common
        skipTo(pastAll(at(common)))
      }
    }
    skipTo(end)
  }
}

function bytesOf({ path }: Row): Buffer {
  return Buffer.from(path)
}
