/** The envelopes of an encrypted file. One with links is a manifest, and one with none holds a file of one chunk. */
import { CorruptError, openEnvelope, sealEnvelope, unsealPart, unsealRoot } from '@shoal/core'
import type { Block, ContentKey, Envelope, Ref } from '@shoal/core'
import { partsIn, SEALED_FILE_KIND, sizesOf, totalBytes, type Part } from './manifest.ts'

export function sealedManifestBlock(key: ContentKey, parts: readonly Part[]): Block {
  const links = parts.map(({ ref }) => ref)
  return sealEnvelope(key, { kind: SEALED_FILE_KIND, links, sizeBytes: totalBytes(parts) }, sizesOf(parts))
}

/** A raw root could not say that it is encrypted. */
export function sealedSmallFile(key: ContentKey, content: Uint8Array): Block {
  return sealEnvelope(key, { kind: SEALED_FILE_KIND, links: [], sizeBytes: content.length }, content)
}

export function openSealedRoot(key: ContentKey | undefined, ref: Ref, envelope: Envelope): Uint8Array | Part[] {
  const plaintext = unsealRoot(key, ref, envelope)
  return envelope.links.length === 0 ? plaintext : partsIn(ref, envelope.links, plaintext)
}

export function openSealedManifest(key: ContentKey, block: Block): Part[] {
  const envelope = openEnvelope(block)
  if (envelope.kind !== SEALED_FILE_KIND) {
    throw new CorruptError(`an encrypted file links to ${block.ref.toString()}, which is no part of one`)
  }
  return partsIn(block.ref, envelope.links, unsealPart(key, block.ref, envelope))
}
