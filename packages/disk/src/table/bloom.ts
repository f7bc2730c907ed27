/** A Bloom filter, which lets about one absent key in a hundred through. */

const BITS_PER_KEY = 10
const PROBES = 6

/** FNV-1a, with a final mix so that keys which differ only at the end differ in all bits. */
export function hashKey(key: string): number {
  let hash = 0x811c9dc5 | 0
  for (let i = 0; i < key.length; i++) hash = Math.imul(hash ^ key.charCodeAt(i), 0x01000193)
  hash = Math.imul(hash ^ (hash >>> 16), 0x85ebca6b)
  return hash ^ (hash >>> 13)
}

export function buildFilter(hashes: readonly number[]): Uint8Array {
  const filter = new Uint8Array(Math.ceil((hashes.length * BITS_PER_KEY) / 8) + 8)
  for (const hash of hashes) {
    for (let probe = 0; probe < PROBES; probe++) {
      const bit = bitOf(filter, hash, probe)
      filter[bit >>> 3] = (filter[bit >>> 3] as number) | (1 << (bit & 7))
    }
  }
  return filter
}

export function mayContain(filter: Uint8Array, hash: number): boolean {
  for (let probe = 0; probe < PROBES; probe++) {
    const bit = bitOf(filter, hash, probe)
    if (((filter[bit >>> 3] as number) & (1 << (bit & 7))) === 0) return false
  }
  return true
}

function bitOf(filter: Uint8Array, hash: number, probe: number): number {
  const stride = (hash >>> 17) | (hash << 15)
  return ((hash + Math.imul(probe, stride)) & 0x7fffffff) % (8 * filter.length)
}
