/** A node is its Ed25519 key. Keys and ids are in libp2p's formats, read here without the cost of loading libp2p. */

import { CorruptError, type NodeId } from '@shoal/core'
import { base58btc } from 'multiformats/bases/base58'

/** Protobuf: the type Ed25519, then 64 bytes, of which the last 32 are the public key. */
const PRIVATE_KEY_PREFIX = [0x08, 0x01, 0x12, 0x40]
/** An identity multihash of 36 bytes of protobuf: the type Ed25519, then the public key. */
const PEER_ID_PREFIX = [0x00, 0x24, 0x08, 0x01, 0x12, 0x20]
const PUBLIC_KEY_BYTES = 32
const KEY_BYTES = PRIVATE_KEY_PREFIX.length + 2 * PUBLIC_KEY_BYTES

/** A new private key, serialised. */
export async function generateKey(): Promise<Uint8Array> {
  const { generateKeyPair, privateKeyToProtobuf } = await import('@libp2p/crypto/keys')
  return privateKeyToProtobuf(await generateKeyPair('Ed25519'))
}

export function nodeIdOf(key: Uint8Array): NodeId {
  if (key.length !== KEY_BYTES || PRIVATE_KEY_PREFIX.some((byte, index) => key[index] !== byte)) {
    throw new CorruptError("the node's key is damaged: it is not an Ed25519 private key")
  }
  return base58btc.baseEncode(Uint8Array.of(...PEER_ID_PREFIX, ...key.subarray(-PUBLIC_KEY_BYTES)))
}
