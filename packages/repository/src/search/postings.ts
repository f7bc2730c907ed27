/** The nodes of a segment that have a term. A posting is one number: the node's ordinal, and below it a byte of count. */

export const MAX_COUNT = 255
export const MAX_POSTING_BYTES = 5

export function postingOf(ordinal: number, count: number): number {
  return (ordinal << 8) | count
}

export function ordinalOf(posting: number): number {
  return posting >>> 8
}

export function countOf(posting: number): number {
  return posting & MAX_COUNT
}

/** Each is a varint of twice the gap from the last ordinal, plus one if a count other than 1 follows. Gives the end. */
export function writePostings(postings: ArrayLike<number>, bytes: Uint8Array, start: number): number {
  let at = start
  let last = 0
  for (let index = 0; index < postings.length; index++) {
    const posting = postings[index] ?? 0
    const count = countOf(posting)
    let code = ((ordinalOf(posting) - last) << 1) | (count === 1 ? 0 : 1)
    for (; code > 0x7f; code >>>= 7) bytes[at++] = (code & 0x7f) | 0x80
    bytes[at++] = code
    if (count !== 1) bytes[at++] = count
    last = ordinalOf(posting)
  }
  return at
}

/** Gives how many it has put `into`, which needs room for one a byte. */
export function readPostings(bytes: Uint8Array, start: number, end: number, into: Uint32Array): number {
  let size = 0
  let ordinal = 0
  for (let at = start; at < end;) {
    let code = 0
    for (let shift = 0, byte = 0x80; byte > 0x7f; shift += 7) {
      byte = bytes[at++] ?? 0
      code |= (byte & 0x7f) << shift
    }
    ordinal += code >>> 1
    into[size++] = postingOf(ordinal, code & 1 ? (bytes[at++] ?? 0) : 1)
  }
  return size
}
