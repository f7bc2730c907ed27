import { sha256 } from './hash.ts'

/** Randomness as protocol code sees it, so that one seed replays a run. Never for keys or secrets. */
export interface Random {
  /** Uniform in [0, 1). */
  next(): number
}

export const systemRandom: Random = { next: () => Math.random() }

/** The sfc32 generator. Different seeds give unrelated streams. */
export function seededRandom(seed: string | number): Random {
  const state = sha256(String(seed))
  let [a, b, c, counter] = [state.readInt32LE(0), state.readInt32LE(4), state.readInt32LE(8), state.readInt32LE(12)]
  return {
    next() {
      const result = (a + b + counter) | 0
      counter = (counter + 1) | 0
      a = b ^ (b >>> 9)
      b = (c + (c << 3)) | 0
      c = (((c << 21) | (c >>> 11)) + result) | 0
      return (result >>> 0) / 2 ** 32
    },
  }
}

/** Uniform in 0 … `bound` − 1. */
export function randomInt(random: Random, bound: number): number {
  return Math.floor(random.next() * bound)
}

export function randomBytes(random: Random, length: number): Uint8Array {
  const words = new Uint32Array(Math.ceil(length / 4))
  for (let i = 0; i < words.length; i++) words[i] = random.next() * 2 ** 32
  return new Uint8Array(words.buffer, 0, length)
}

export function shuffled<T>(random: Random, items: Iterable<T>): T[] {
  return Array.from(items, (item) => ({ item, key: random.next() }))
    .sort((a, b) => a.key - b.key)
    .map(({ item }) => item)
}
