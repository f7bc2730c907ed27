import { hash } from 'node:crypto'

/** Text is hashed as UTF-8. */
export function sha256(content: Uint8Array | string): Buffer {
  return hash('sha256', content, 'buffer')
}

/** The first 48 bits of the text's SHA-256: as many whole bytes as a number holds exactly. */
export function hash48(text: string): number {
  return sha256(text).readUIntBE(0, 6)
}

/** Remembers what `derive` gave for an immutable object, for as long as that object lives. */
export function memoised<Key extends object, T>(derive: (key: Key) => T): (key: Key) => T {
  const results = new WeakMap<Key, T>()
  return (key) => {
    let result = results.get(key)
    if (result === undefined) results.set(key, (result = derive(key)))
    return result
  }
}
