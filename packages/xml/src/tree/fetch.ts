/** Gets a stored block in its plain form, whether or not it is stored encrypted. */
import { CorruptError, openEnvelope, unsealPart } from '@shoal/core'
import type { Abortable, Block, BlockStore, ContentKey, Envelope, Ref } from '@shoal/core'
import type { LinkHomes, StoredHome } from '../form/entry.ts'

export interface FetchedBlock {
  readonly block: Block
  readonly envelope: Envelope
  readonly homes: LinkHomes
}

export function getStored(ref: Ref, home: StoredHome, options?: Abortable): Promise<Uint8Array> {
  return 'sealedRef' in home ? home.store.get(home.sealedRef, options) : home.get(ref, options)
}

/** `bytes` are those that `getStored` gave. */
export function openStored(ref: Ref, home: StoredHome, bytes: Uint8Array): FetchedBlock {
  if (!('sealedRef' in home)) return { block: { ref, bytes }, envelope: openEnvelope({ ref, bytes }), homes: home }
  const { store, key, sealedRef } = home
  const sealed = openEnvelope({ ref: sealedRef, bytes })
  const plaintext = unsealPart(key, sealedRef, sealed)
  // The error names the stored ref alone: the plain one is a hash of the content.
  if (!ref.names(plaintext)) throw new CorruptError(`the encrypted block ${sealedRef.toString()} is out of its place`)
  return withSealedLinks({ ref, bytes: plaintext }, sealed, store, key)
}

/** Pairs each link of a decrypted block with the link that its sealed envelope has in the same place. */
export function withSealedLinks(block: Block, sealed: Envelope, store: BlockStore, key: ContentKey): FetchedBlock {
  const envelope = openEnvelope(block)
  if (envelope.links.length !== sealed.links.length) {
    throw new CorruptError('an encrypted block of a document does not show as many links as it holds')
  }
  return { block, envelope, homes: sealed.links.map((sealedRef) => ({ store, key, sealedRef })) }
}
