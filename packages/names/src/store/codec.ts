import { Encoder } from 'cbor-x'

const codec = new Encoder({ useRecords: false, tagUint8Array: false, variableMapSize: true })

export function encode(value: unknown): Uint8Array {
  return codec.encode(value)
}

/** Only for what we encoded ourselves, and a checksum has vouched for. */
export function decode<T>(bytes: Uint8Array): T {
  // A view of its own, since the decoder hangs a property on what it is given.
  return codec.decode(bytes.subarray()) as T
}
