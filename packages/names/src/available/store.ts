/** A mirror's rows on disk, with a tree of digests over them and the values that they have let go. */
import { hash48, minuteOf, sum, type Clock, type TableEntry } from '@shoal/core'
import { purge, rootsPage, type RootsPage } from '../space/roots.ts'
import { MAX_PAGE, type Root } from '../state/commands.ts'
import { keys, RANGES, type Dropped } from '../state/layout.ts'
import { forEachRow, type Area } from '../store/area.ts'
import { decode } from '../store/codec.ts'
import { FAN_OUT, PAGE_BYTES, type Charter, type Tally } from './protocol.ts'
import { dotOf, emptyRow, isBound, isName, merged, trimmed, type Kept, type Row } from './row.ts'

const TALLY = Buffer.from('@')
const ROWS = [Buffer.from('d'), Buffer.from('o')] as const
const [BRANCH_TAG, LEAF_TAG] = [0x74, 0x78]

export class RowStore {
  readonly #area: Area
  readonly #clock: Clock

  constructor(area: Area, clock: Clock) {
    this.#area = area
    this.#clock = clock
  }

  get tally(): Tally {
    return this.#area.get<Tally>(TALLY) ?? { names: 0, sizeBytes: 0, revision: 0 }
  }

  get(path: string): Row {
    return this.#area.get<Row>(Buffer.from(path)) ?? emptyRow(path)
  }

  merge(row: Row, charter: Charter): void {
    this.put(merged(this.get(row.path), row), charter)
  }

  put(whole: Row, { policy, fence }: Charter): void {
    const [old, row] = [this.get(whole.path), trimmed(whole, policy.history)]
    const difference = xor(digestOf(old), digestOf(row))
    if (difference === 0) return
    const leaf = leafOf(row.path)
    this.#area.set(Buffer.from(row.path), row)
    this.#area.set(Buffer.concat([Uint8Array.of(LEAF_TAG, ...leaf), Buffer.from(row.path)]), row.path)
    for (const branch of [[], leaf.slice(0, 1), leaf])
      this.#area.set(Uint8Array.of(BRANCH_TAG, ...branch), xor(this.digest(branch), difference))

    const { names, sizeBytes, revision } = this.tally
    this.#area.set(TALLY, {
      names: names + (isName(row) ? Number(isBound(row)) - Number(isBound(old)) : 0),
      sizeBytes: sizeBytes + sizeOf(row) - sizeOf(old),
      revision: Math.max(revision, ...row.heads.map((head) => head.revision)),
    } satisfies Tally)

    const kept = new Set(versionsIn(row).map(dotOf))
    for (const { value } of versionsIn(old).filter((each) => !kept.has(dotOf(each)))) {
      const dropped = value?.ref && { ref: value.ref, epoch: fence.epoch, minute: minuteOf(this.#clock.wallTime()) }
      if (dropped) this.#area.set(keys.dropped(dropped), dropped satisfies Dropped)
    }
  }

  page(from: Uint8Array = ROWS[0], to: Uint8Array = ROWS[1], limit = MAX_PAGE): { rows: Row[]; isMore: boolean } {
    const found = this.#area.range(from, to, limit + 1)
    let sizeBytes = 0
    const entries = found.slice(0, limit).filter(({ value }) => (sizeBytes += value.length) - value.length < PAGE_BYTES)
    return { rows: entries.map(({ value }) => decode<Row>(value)), isMore: entries.length < found.length }
  }

  /** Of all rows, or of those whose paths' hashes start with these one or two bytes. */
  digest(branch: readonly number[] = []): number {
    return this.#area.get<number>(Uint8Array.of(BRANCH_TAG, ...branch)) ?? 0
  }

  digestsBelow(branch: readonly number[]): number[] {
    return Array.from({ length: FAN_OUT }, (_, byte) => this.digest([...branch, byte]))
  }

  pathsIn(leaf: readonly number[]): string[] {
    const start = Uint8Array.of(LEAF_TAG, ...leaf)
    return this.#area.range(start, Uint8Array.of(...start, 0xff), Infinity).map(({ value }) => decode<string>(value))
  }

  /** Merges in every row of a damaged area that can still be read. */
  async salvage(damaged: Area, charter: () => Charter, pause: () => Promise<void>): Promise<void> {
    const each = ([start, end]: readonly [Buffer, Buffer], visit: (row: TableEntry) => void): Promise<void> =>
      forEachRow(pause, (from) => damaged.salvage(from, end), start, visit)
    await each(ROWS, ({ value }) => this.merge(decode<Row>(value), charter()))
    await each(RANGES.dropped, (row) => this.#area.change(row))
  }

  roots(from: Uint8Array | undefined): RootsPage {
    return rootsPage(this.#area, [ROWS], ({ value }) => rootsIn(decode<Row>(value)), from)
  }

  /** Forgets the oldest of the values that were let go. False if there are more to forget. */
  purge(floor: number, beforeMs: number): boolean {
    return purge(this.#area, floor, beforeMs)
  }
}

function versionsIn({ heads, past }: Row): Kept[] {
  return [...heads, ...past]
}

function rootsIn(row: Row): Root[] {
  const key = row.path.slice(1)
  return versionsIn(row).flatMap((kept): Root[] =>
    kept.value?.ref ? [{ ref: kept.value.ref, key, ...(!row.heads.includes(kept) && { isOld: true }) }] : [],
  )
}

function sizeOf(row: Row): number {
  return sum(versionsIn(row).map(({ value }) => value?.size ?? value?.data?.length ?? 0))
}

function digestOf({ path, seen, heads, past }: Row): number {
  return seen.length === 0 ? 0 : hash48(JSON.stringify([path, seen, heads.map(dotOf), past.map(dotOf)]))
}

function leafOf(path: string): number[] {
  const hash = hash48(path)
  return [hash % FAN_OUT, Math.floor(hash / FAN_OUT) % FAN_OUT]
}

function xor(a: number, b: number): number {
  return Number(BigInt(a) ^ BigInt(b))
}
