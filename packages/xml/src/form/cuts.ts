/**
 * Where long lists and long values are cut. Of the places that give a block an allowed weight, the one with the least
 * rank wins, and of equals the last. A rank depends only on what lies just before its place, so after an edit the cuts
 * soon fall where they did before. Unlike a threshold on ranks, this also finds the same cut in repetitive content.
 */
import type { Entry } from './entry.ts'
import { fold, SEED } from './fingerprint.ts'

/** A list up to this weight, or a value up to this many bytes, stays in the block of its node. */
export const MAX_INLINE_WEIGHT = 4 * 1024
const MIN_BLOCK_WEIGHT = 2 * 1024
export const MAX_BLOCK_WEIGHT = 14 * 1024

/** A rank covers at least this weight, so that the line breaks between records do not all rank alike. */
const RANKED_WEIGHT = 64

/** Shifting left once a byte, the rolling hash forgets a byte after this many. */
const RANKED_BYTES = 32
const GEAR = Int32Array.from({ length: 256 }, (_, byte) => fold(fold(SEED, byte), byte))

/** How many of `entries`, which weigh more than a block may, go in the first block. */
export function cutEntries(entries: readonly Entry[]): number {
  let [weight, count, cut, leastRank] = [0, 0, 0, Infinity]
  for (const entry of entries) {
    weight += entry.weight
    count++
    // Only a very long name can carry the weight past the whole allowed range.
    if (weight > MAX_BLOCK_WEIGHT) return cut > 0 ? cut : count
    if (weight < MIN_BLOCK_WEIGHT) continue
    const rank = rankAfter(entries, count - 1)
    if (rank > leastRank) continue
    leastRank = rank
    cut = count
  }
  return cut
}

/** How many bytes of `utf8`, which is longer than a block may be, go in the first piece. It splits no character. */
export function cutText(utf8: Uint8Array): number {
  let [hash, cut, leastRank] = [0, 0, 2 ** 32]
  for (let at = MIN_BLOCK_WEIGHT - RANKED_BYTES; at <= MAX_BLOCK_WEIGHT; at++) {
    const byte = utf8[at] ?? 0
    if (hash >>> 0 <= leastRank && at >= MIN_BLOCK_WEIGHT && (byte & 0xc0) !== 0x80) {
      leastRank = hash >>> 0
      cut = at
    }
    hash = ((hash << 1) + (GEAR[byte] ?? 0)) | 0
  }
  return cut
}

function rankAfter(entries: readonly Entry[], last: number): number {
  let rank = SEED
  for (let i = last, weight = 0, entry = entries[i]; entry && weight < RANKED_WEIGHT; entry = entries[--i]) {
    rank = fold(rank, entry.fingerprint)
    weight += entry.weight
  }
  return rank >>> 0
}
