/**
 * Encrypts a document's blocks on their way to a store. Each is sealed whole, with its plain links inside, so a document
 * in memory is the same under any key or none, and queries, edits and diffs know nothing of encryption.
 */
import { invariant, openEnvelope, sealEnvelope } from '@shoal/core'
import type { Abortable, Block, BlockStore, ContentKey, Ref } from '@shoal/core'
import { exportedBytesOf } from './export.ts'
import { decodeBlock } from './form/decode.ts'
import type { Entry, Link } from './form/entry.ts'
import { SEALED_DOCUMENT_KIND, SEALED_PART_KIND, XML_DOCUMENT_KIND } from './form/envelope.ts'
import { linksIn, ReadAhead } from './read-ahead.ts'
import { NO_SCOPE } from './tree/content.ts'

type Write = (block: Block) => Promise<unknown>

/** Seals the blocks of an import, which come children first, and once for each link to them. */
export class ImportSealer {
  readonly #key: ContentKey
  /** Only blocks whose parent is still to come, so this is no larger than what the builder holds. */
  readonly #orphans = new Map<string, { readonly sealedRef: Ref; count: number }>()

  constructor(key: ContentKey) {
    this.#key = key
  }

  seal(block: Block): Block {
    const links = openEnvelope(block).links.map((link) => this.#adopt(link.toString()))
    const sealed = sealBlock(this.#key, block, links)
    const orphan = this.#orphans.get(block.ref.toString()) ?? { sealedRef: sealed.ref, count: 0 }
    orphan.count++
    this.#orphans.set(block.ref.toString(), orphan)
    return sealed
  }

  /** The root's sealed ref. */
  finish(root: Ref): Ref {
    const sealedRef = this.#adopt(root.toString())
    invariant(this.#orphans.size === 0, 'an import links to every block that it makes')
    return sealedRef
  }

  #adopt(name: string): Ref {
    const orphan = this.#orphans.get(name)
    invariant(orphan, 'an import makes a block for each link, before the block that holds the link')
    if (--orphan.count === 0) this.#orphans.delete(name)
    return orphan.sealedRef
  }
}

export interface Sealing extends Abortable {
  readonly key: ContentKey
  readonly write: Write
  readonly mayReuse: (home: BlockStore, ref: Ref) => boolean
}

/** Writes every block of a document that is not stored under this key already, and gives the sealed root's ref. */
export async function sealDocument(root: Block, top: readonly Entry[], sealing: Sealing): Promise<Ref> {
  // An edit among identical children links to one block many times. The map is no larger than what is in memory.
  const done = new Map<string, Ref>()
  const open = [{ block: root, links: linksIn(top), sealedLinks: [] as Ref[] }]
  for (let parent = open.at(-1); parent; parent = open.at(-1)) {
    const link = parent.links[parent.sealedLinks.length]
    if (link === undefined) {
      done.set(parent.block.ref.toString(), await writeSealed(parent.block, parent.sealedLinks, sealing))
      open.pop()
      continue
    }
    const { ref, home } = link
    const known = done.get(ref.toString()) ?? reusedRef(link, sealing)
    if (known) parent.sealedLinks.push(known)
    else if (home && 'entries' in home) open.push({ block: home.block, links: linksIn(home.entries), sealedLinks: [] })
    else done.set(ref.toString(), await sealStored(link, sealing))
  }
  const sealedRef = done.get(root.ref.toString())
  invariant(sealedRef, 'the root is sealed last')
  return sealedRef
}

function reusedRef({ home }: Link, { key, mayReuse }: Sealing): Ref | undefined {
  if (!home || !('sealedRef' in home) || !home.key.equals(key)) return undefined
  return mayReuse(home.store, home.sealedRef) ? home.sealedRef : undefined
}

/** Copies all that is behind a link from another store or key, holding only the blocks on one path. */
async function sealStored(link: Link, sealing: Sealing): Promise<Ref> {
  const blocks = new ReadAhead([link], sealing)
  const open: { block: Block; linkCount: number; sealedLinks: Ref[] }[] = []
  try {
    for (;;) {
      const { block, envelope } = await blocks.next()
      open.push({ block, linkCount: envelope.links.length, sealedLinks: [] })
      for (let last = open.at(-1); last && last.sealedLinks.length === last.linkCount; last = open.at(-1)) {
        const sealedRef = await writeSealed(last.block, last.sealedLinks, sealing)
        open.pop()
        if (open.length === 0) return sealedRef
        open.at(-1)?.sealedLinks.push(sealedRef)
      }
    }
  } finally {
    blocks.close()
  }
}

async function writeSealed(block: Block, links: readonly Ref[], { key, write }: Sealing): Promise<Ref> {
  const sealed = sealBlock(key, block, links)
  await write(sealed)
  return sealed.ref
}

function sealBlock(key: ContentKey, block: Block, links: readonly Ref[]): Block {
  const envelope = openEnvelope(block)
  if (envelope.kind !== XML_DOCUMENT_KIND) {
    return sealEnvelope(key, { kind: SEALED_PART_KIND, links, sizeBytes: 0 }, block.bytes)
  }
  const top = decodeBlock(XML_DOCUMENT_KIND, block.ref, envelope)
  const sizeBytes = exportedBytesOf({ top, scope: NO_SCOPE, isDocument: true })
  return sealEnvelope(key, { kind: SEALED_DOCUMENT_KIND, links, sizeBytes }, block.bytes)
}
