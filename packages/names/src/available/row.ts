/** All that an available space knows of one key. Rows merge in any order, any number of times, to the same result. */
import { compareText, countSchema, sum } from '@shoal/core'
import { z } from 'zod'
import { MAX_RECORD_KEY_BYTES } from '../name.ts'
import { versionIdSchema, versionSchema } from '../state/commands.ts'

/** A row travels whole, so its history has a bound. */
export const MAX_HISTORY = 100
/** A write that would add one more concurrent version is refused. A merge never is. */
export const MAX_HEADS = 32
export const MAX_ANCESTRY = 256
const MAX_IN_ROW = 4096

export const pathSchema = z.string().refine((text) => Buffer.byteLength(text) <= MAX_RECORD_KEY_BYTES + 1)

/** A version as its writer makes it. */
export const writeSchema = versionSchema
  .pick({ revision: true, timeMs: true, spaceTimeMs: true, value: true, madeWhile: true })
  .extend({
    /** The same on every retry. */
    id: versionIdSchema,
    /** Above that of every version that its writer knew of. It orders versions for people, and never picks a winner. */
    depth: countSchema,
    /** What it replaces, and then the latest of what those replaced. */
    ancestry: z.array(versionIdSchema).max(MAX_ANCESTRY),
    /** The ancestors that a merge may need, newest first. They are kept for as long as this is a head. */
    bases: z.array(versionIdSchema).max(2),
    /** Some mirror was out of reach, or out of step, when it was written. */
    isApart: z.boolean(),
  })
export type Write = z.infer<typeof writeSchema>

/** `count` is its place among the writes of this key that the mirror `actor` has taken. */
const keptSchema = writeSchema.extend({ actor: versionIdSchema, count: countSchema })
export type Kept = z.infer<typeof keptSchema>

export const rowSchema = z.object({
  path: pathSchema,
  /** A version vector. A version that it covers, and that is not a head, has been replaced. */
  seen: z.array(z.tuple([versionIdSchema, countSchema])).max(MAX_IN_ROW),
  /** Both are newest first. */
  heads: z.array(keptSchema).max(MAX_IN_ROW),
  past: z.array(keptSchema).max(MAX_IN_ROW),
})
export type Row = z.infer<typeof rowSchema>

export function pathOf(key: string, isRecord: boolean | undefined): string {
  return (isRecord ? 'd' : 'n') + key
}

export function isName({ path }: Row): boolean {
  return path.startsWith('n')
}

export function emptyRow(path: string): Row {
  return { path, seen: [], heads: [], past: [] }
}

export function merged(a: Row, b: Row): Row {
  const seen = new Map(a.seen)
  for (const [actor, count] of b.seen) seen.set(actor, Math.max(count, seen.get(actor) ?? 0))
  const all = new Map([...a.heads, ...a.past, ...b.heads, ...b.past].map((kept) => [dotOf(kept), kept]))
  const standing = [...a.heads, ...b.heads].filter((head) => !hasReplaced(a, head) && !hasReplaced(b, head))
  // Ancestry also catches the twin that a retry left on another mirror, which no version vector covers.
  const ancestors = new Set([...a.heads, ...b.heads].flatMap(({ ancestry }) => ancestry))
  const heads = new Set(standing.filter(({ id }) => !ancestors.has(id)).map(dotOf))
  const ordered = [...all.values()].sort(newestFirst)
  return {
    path: a.path,
    seen: [...seen].sort(([x], [y]) => compareText(x, y)),
    heads: ordered.filter((kept) => heads.has(dotOf(kept))),
    past: ordered.filter((kept) => !heads.has(dotOf(kept))),
  }
}

/** The row after `actor` has taken a write, which gets at least the number `least`. A repeat changes nothing. */
export function written(row: Row, write: Write, actor: string, least = 0): Row {
  if (knows(row, write.id)) return row
  const count = (new Map(row.seen).get(actor) ?? 0) + Math.max(1, least - highestIn(row))
  const seen: Row['seen'] = [...row.seen.filter(([other]) => other !== actor), [actor, count]]
  return merged(row, { ...row, seen, heads: [...row.heads, { ...write, actor, count }] })
}

/** A history limits only what has been replaced. */
export function trimmed(row: Row, history: number | null): Row {
  const bases = new Set(row.heads.flatMap((head) => head.bases))
  const shown = pastShown(row, history)
  return { ...row, past: row.past.filter(({ id }, index) => index < shown || bases.has(id)) }
}

export function pastShown(row: Row, history: number | null): number {
  return isName(row) ? (history ?? MAX_HISTORY) - 1 : 0
}

export function knows({ heads, past }: Row, id: string): boolean {
  return [...heads, ...past].some((kept) => kept.id === id || kept.ancestry.includes(id))
}

/** How many writes the key has had, which is the number of its first head. */
export function highestIn({ seen }: Row): number {
  return sum(seen.map(([, count]) => count))
}

export function isBound({ heads }: Row): boolean {
  return heads.some(({ value }) => value !== null)
}

/** Records are the gateway's own notes, so there the first head stands for all. */
export function isConflicted(row: Row): boolean {
  const refs = row.heads.map(({ value }) => Buffer.from(value?.ref ?? []).toString('hex'))
  return isName(row) && new Set(refs).size > 1
}

export function dotOf({ actor, count }: Kept): string {
  return `${actor} ${count}`
}

function hasReplaced({ seen, heads }: Row, kept: Kept): boolean {
  const isSeen = seen.some(([actor, count]) => actor === kept.actor && count >= kept.count)
  return isSeen && !heads.some((head) => dotOf(head) === dotOf(kept))
}

function newestFirst(a: Kept, b: Kept): number {
  return b.depth - a.depth || compareText(b.id, a.id) || compareText(dotOf(b), dotOf(a))
}
