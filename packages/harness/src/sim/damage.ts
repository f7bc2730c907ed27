/** What a failing disk does to its files. */
import { randomInt, type Random } from '@shoal/core'
import type { SimDisk } from './disk.ts'

/** The smallest are for files that a simulation keeps tiny. */
const PAGE_SIZES = [64, 512, 4096]

/** Each gives a file's new content, or none to delete it. It may change `bytes`, which are a copy. */
type Harm = (bytes: Buffer, random: Random) => Uint8Array | undefined

const HARMS = {
  flip(bytes, random) {
    const offset = randomInt(random, bytes.length)
    bytes.writeUInt8(bytes.readUInt8(offset) ^ (1 << randomInt(random, 8)), offset)
    return bytes
  },
  zero(bytes, random) {
    pageOf(bytes, pageSizeFor(bytes, random), random).fill(0)
    return bytes
  },
  swap(bytes, random) {
    const pageBytes = pageSizeFor(bytes, random)
    const [one, other] = [pageOf(bytes, pageBytes, random), pageOf(bytes, pageBytes, random)]
    const saved = Buffer.from(one)
    other.copy(one)
    saved.copy(other)
    return bytes
  },
  truncate: (bytes, random) => bytes.subarray(0, random.next() < 0.2 ? 0 : randomInt(random, bytes.length)),
  delete: () => undefined,
} satisfies Record<string, Harm>

export type HarmName = keyof typeof HARMS
export const HARM_NAMES = Object.keys(HARMS) as HarmName[]

/** False if that changed nothing, as when it zeroes a page of zeros. */
export function harmFile(disk: SimDisk, path: string, harm: HarmName, random: Random): boolean {
  const before = disk.peek(path)
  if (before.length === 0 && harm !== 'delete') return false
  const after = HARMS[harm](Buffer.from(before), random)
  if (after && before.equals(after)) return false
  disk.overwrite(path, after)
  return true
}

/** Copies every file. The result puts the copy back in place of all that is there by then. */
export function copyFolder(disk: SimDisk): () => void {
  const copies = disk.allPaths.map((path) => ({ path, bytes: Buffer.from(disk.peek(path)) }))
  return () => {
    for (const path of disk.allPaths) disk.overwrite(path, undefined)
    for (const { path, bytes } of copies) disk.overwrite(path, bytes)
  }
}

/** '' for the small state files. */
export function folderOf(path: string): string {
  return path.slice(0, Math.max(0, path.indexOf('/')))
}

function pageSizeFor(bytes: Buffer, random: Random): number {
  const sizes = PAGE_SIZES.filter((pageBytes) => 2 * pageBytes <= bytes.length)
  return sizes[randomInt(random, sizes.length)] ?? Math.ceil(bytes.length / 2)
}

function pageOf(bytes: Buffer, pageBytes: number, random: Random): Buffer {
  const start = pageBytes * randomInt(random, Math.ceil(bytes.length / pageBytes))
  return bytes.subarray(start, start + pageBytes)
}
