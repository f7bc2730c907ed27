/** Reads the journal in which release 0.1 kept the latest writes to its table of names. */
import { keyText, sha256 } from '@shoal/core'
import { damaged } from './lmdb-file.ts'

const [SUM_BYTES, SIZE_BYTES, NUMBER_BYTES] = [8, 4, 6]
const HEADER_BYTES = SUM_BYTES + SIZE_BYTES
const DELETED = 0xffffffff

export interface Change {
  readonly key: Buffer
  readonly value: Buffer | undefined
}

export interface Journal {
  /** The last change of each key, in order. */
  readonly changes: readonly Change[]
  /** It ends in a bad record, which may be a write that was cut short, or an acknowledged one that has rotted. */
  readonly isTorn: boolean
}

interface JournalRecord {
  readonly sequence: number
  readonly changes: Change[]
  readonly end: number
}

/** What a table lacks whose last write has the number `sequence`. */
export function readJournal(path: string, bytes: Buffer, sequence: number): Journal {
  const latest = new Map<string, Change>()
  let at = 0
  for (let record; (record = recordAt(bytes, at)); at = record.end) {
    if (record.sequence <= sequence) continue
    if (record.sequence !== ++sequence) throw damaged(path, 'it does not go on from where its table ends')
    for (const change of record.changes) latest.set(keyText(change.key), change)
  }
  for (let later = at + 1; later < bytes.length; later++)
    if (recordAt(bytes, later)) throw damaged(path, `the record at byte ${at} is garbled`)
  return { changes: [...latest.values()].sort((a, b) => a.key.compare(b.key)), isTorn: at < bytes.length }
}

/** The checksum comes last, so that trying every offset of a file costs little. */
function recordAt(bytes: Buffer, start: number): JournalRecord | undefined {
  let at = start + HEADER_BYTES + NUMBER_BYTES
  if (at > bytes.length) return undefined
  const end = start + HEADER_BYTES + bytes.readUInt32BE(start + SUM_BYTES)
  if (end > bytes.length) return undefined
  const changes: Change[] = []
  while (at + 2 * SIZE_BYTES <= end) {
    const keyEnd = at + SIZE_BYTES + bytes.readUInt32BE(at)
    if (keyEnd === at + SIZE_BYTES || keyEnd + SIZE_BYTES > end) return undefined
    const key = bytes.subarray(at + SIZE_BYTES, keyEnd)
    const valueBytes = bytes.readUInt32BE(keyEnd)
    at = keyEnd + SIZE_BYTES
    changes.push({ key, value: valueBytes === DELETED ? undefined : bytes.subarray(at, (at += valueBytes)) })
  }
  if (at !== end) return undefined
  const checksum = sha256(bytes.subarray(start + SUM_BYTES, end)).subarray(0, SUM_BYTES)
  if (!checksum.equals(bytes.subarray(start, start + SUM_BYTES))) return undefined
  return { sequence: bytes.readUIntBE(start + HEADER_BYTES, NUMBER_BYTES), changes, end }
}
