/** The CRCs that zlib lacks, eight bytes a step, and the CRC of joined pieces. All are reflected, and invert at both ends. */

/** A polynomial over GF(2) in two 32-bit halves, since BigInt is too slow for these loops. */
export interface Bits {
  readonly high: number
  readonly low: number
}

interface CrcModel {
  readonly widthBits: 32 | 64
  readonly polynomial: Bits
}

export const CRC_MODELS = {
  CRC32: { widthBits: 32, polynomial: { high: 0, low: 0xedb88320 | 0 } },
  CRC32C: { widthBits: 32, polynomial: { high: 0, low: 0x82f63b78 | 0 } },
  CRC64NVME: { widthBits: 64, polynomial: { high: 0x9a6c9329 | 0, low: 0xac4bc9b5 | 0 } },
} as const satisfies Record<string, CrcModel>

export const ZERO: Bits = { high: 0, low: 0 }

const CRC32C_TABLE = tablesOf(CRC_MODELS.CRC32C).lows
const { highs: CRC64_HIGHS, lows: CRC64_LOWS } = tablesOf(CRC_MODELS.CRC64NVME)

/** Goes on from `previous`, the CRC of what came before. */
export function crc32c(bytes: Uint8Array, previous: number): number {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length)
  const table = CRC32C_TABLE
  let crc = ~previous
  let at = 0
  for (const last = bytes.length - 8; at <= last; at += 8) {
    crc = lookUp(table, crc ^ view.getInt32(at, true), view.getInt32(at + 4, true))
  }
  for (; at < bytes.length; at++) crc = (table[(crc ^ view.getUint8(at)) & 0xff] ?? 0) ^ (crc >>> 8)
  return ~crc
}

export function crc64nvme(bytes: Uint8Array, previous: Bits): Bits {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length)
  const [highs, lows] = [CRC64_HIGHS, CRC64_LOWS]
  let high = ~previous.high
  let low = ~previous.low
  let at = 0
  for (const last = bytes.length - 8; at <= last; at += 8) {
    const first = low ^ view.getInt32(at, true)
    const second = high ^ view.getInt32(at + 4, true)
    low = lookUp(lows, first, second)
    high = lookUp(highs, first, second)
  }
  for (; at < bytes.length; at++) {
    const index = (low ^ view.getUint8(at)) & 0xff
    low = (lows[index] ?? 0) ^ ((low >>> 8) | (high << 24))
    high = (highs[index] ?? 0) ^ (high >>> 8)
  }
  return { high: ~high, low: ~low }
}

/** Appending n bytes multiplies the CRC so far by x^8n, and adds their own. */
export function joinCrcs(model: CrcModel, parts: readonly { crc: Bits; sizeBytes: number }[]): Bits {
  // x^8, x^16, x^32 and so on: one for each bit of a size.
  const powers: Bits[] = []
  let power: Bits = model.widthBits === 64 ? { high: 1 << 23, low: 0 } : { high: 0, low: 1 << 23 }
  for (; powers.length < 53; power = multiply(model, power, power)) powers.push(power)

  let whole = ZERO
  for (const { crc, sizeBytes } of parts) {
    for (let bit = 0, rest = sizeBytes; rest > 0; bit++, rest = Math.floor(rest / 2)) {
      if (rest % 2 === 1) whole = multiply(model, whole, powers[bit] ?? ZERO)
    }
    whole = { high: whole.high ^ crc.high, low: whole.low ^ crc.low }
  }
  return whole
}

function lookUp(table: Int32Array, first: number, second: number): number {
  return (
    (table[0x700 | (first & 0xff)] ?? 0) ^
    (table[0x600 | ((first >>> 8) & 0xff)] ?? 0) ^
    (table[0x500 | ((first >>> 16) & 0xff)] ?? 0) ^
    (table[0x400 | (first >>> 24)] ?? 0) ^
    (table[0x300 | (second & 0xff)] ?? 0) ^
    (table[0x200 | ((second >>> 8) & 0xff)] ?? 0) ^
    (table[0x100 | ((second >>> 16) & 0xff)] ?? 0) ^
    (table[second >>> 24] ?? 0)
  )
}

/** Row n says what each byte adds to the CRC when n more bytes follow it. */
function tablesOf({ polynomial }: CrcModel): { highs: Int32Array; lows: Int32Array } {
  const highs = new Int32Array(8 * 256)
  const lows = new Int32Array(8 * 256)
  for (let byte = 0; byte < 256; byte++) {
    let bits: Bits = { high: 0, low: byte }
    for (let row = 0; row < 8; row++) {
      for (let step = 0; step < 8; step++) bits = timesX(bits, polynomial)
      highs[row * 256 + byte] = bits.high
      lows[row * 256 + byte] = bits.low
    }
  }
  return { highs, lows }
}

function multiply({ widthBits, polynomial }: CrcModel, left: Bits, right: Bits): Bits {
  let high = 0
  let low = 0
  for (let bit = widthBits - 1, term = right; bit >= 0; bit--, term = timesX(term, polynomial)) {
    const mask = -((bit >= 32 ? left.high >>> (bit - 32) : left.low >>> bit) & 1)
    high ^= term.high & mask
    low ^= term.low & mask
  }
  return { high, low }
}

function timesX({ high, low }: Bits, polynomial: Bits): Bits {
  const mask = -(low & 1)
  return { high: (high >>> 1) ^ (polynomial.high & mask), low: ((low >>> 1) | (high << 31)) ^ (polynomial.low & mask) }
}
