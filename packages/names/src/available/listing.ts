/** The keys of an available space, merged from the pages of its mirrors. */
import { groupBy } from '@shoal/core'
import { Listing, type VersionPage } from '../space/listing.ts'
import { MAX_PAGE, type QueryOf, type SpacePolicy } from '../state/commands.ts'
import { justPast } from '../state/layout.ts'
import type { Heard } from './peers.ts'
import type { Request } from './protocol.ts'
import { merged, pathOf, type Row } from './row.ts'
import { viewOf } from './view.ts'

const MIN_ROWS_ASKED = 64

export type Gather = (request: Request) => Promise<Heard[]>

/** In the order of their paths. */
export function rowsIn(heard: readonly Heard[]): Row[] {
  const copies = heard.flatMap(({ reply }) => reply.rows ?? [])
  return Array.from(groupBy(copies, ({ path }) => path).values(), (rows) => rows.reduce(merged)).sort((a, b) =>
    Buffer.compare(Buffer.from(a.path), Buffer.from(b.path)),
  )
}

export async function listPage(gather: Gather, policy: SpacePolicy, query: QueryOf<'list'>): Promise<VersionPage> {
  const listing = new Listing(query)
  const pathAt = (key: Buffer): Buffer => Buffer.concat([Buffer.from(pathOf('', query.of === 'records')), key])
  const [limit, withPast] = [Math.min(MAX_PAGE, Math.max(MIN_ROWS_ASKED, query.limit + 1)), query.of === 'versions']
  while (!listing.isDone) {
    const heard = await gather({ type: 'list', from: pathAt(listing.from), to: pathAt(listing.to), limit, withPast })
    // Beyond the shortest page, some mirror has yet to be heard.
    const lasts = heard.flatMap(({ reply }) => (reply.isMore ? (reply.rows?.slice(-1) ?? []) : []))
    const [end = listing.to] = lasts.map((row) => justPast(keyOf(row))).sort((a, b) => Buffer.compare(a, b))
    const unread = rowsIn(heard).filter((row) => Buffer.compare(keyOf(row), end) < 0)
    listing.read(function* (from) {
      for (let row = unread.shift(); row; row = unread.shift())
        if (Buffer.compare(keyOf(row), from) >= 0) yield viewOf(row, policy)
    }, end)
  }
  return listing.page
}

function keyOf({ path }: Row): Buffer {
  return Buffer.from(path.slice(1))
}
