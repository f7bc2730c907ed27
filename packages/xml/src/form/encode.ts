/** Writes a list of entries as a block. docs/xml-format.md gives the layout, and decode.ts mirrors this file. */
import { envelopeBlock, type Block, type Ref } from '@shoal/core'
import { BodyWriter } from './body.ts'
import type { Entry, Link } from './entry.ts'
import { FORMAT_VERSION, type BlockKind } from './envelope.ts'
import { KINDS, type Name } from './name.ts'
import { pushReversed } from './stack.ts'
import type { Tally } from './summary.ts'

export function encodeBlock(kind: BlockKind, entries: readonly Entry[]): Block {
  const encoder = new Encoder()
  encoder.list(entries)
  return envelopeBlock({ kind, version: FORMAT_VERSION, links: encoder.links, body: encoder.body.finish() })
}

class Encoder {
  readonly body = new BodyWriter()
  /** In document order. The body holds no refs, so it can be encrypted while they stay readable. */
  readonly links: Ref[] = []
  readonly #names = new Map<string, number>()
  readonly #uris = new Map([['', 0]])

  list(entries: readonly Entry[]): void {
    this.body.number(entries.length)
    const pending = entries.toReversed()
    for (let entry = pending.pop(); entry; entry = pending.pop()) {
      if (entry.type === 'link') {
        this.body.number(0)
        this.#link(entry)
      } else if (entry.type === 'leaf') {
        this.#name(entry.name, typeof entry.value !== 'string')
        if (typeof entry.value === 'string') this.body.string(entry.value)
        else this.#link(entry.value)
      } else {
        const { name, attributes, children } = entry
        this.#name(name, attributes.length > 0)
        if (attributes.length > 0) this.body.number(attributes.length)
        this.body.number(children.length)
        pushReversed(pending, children)
        pushReversed(pending, attributes)
      }
    }
  }

  /** Names are numbered from 1 as they first appear, and are spelled out only then. */
  #name(name: Name, flag: boolean): void {
    const known = this.#names.get(name.key)
    const index = known ?? this.#names.size + 1
    this.body.number(2 * index + Number(flag))
    if (known !== undefined) return
    this.#names.set(name.key, index)
    this.body.number(KINDS.indexOf(name.kind))
    this.body.string(name.qname)
    this.#uri(name.uri)
  }

  #uri(uri: string): void {
    const known = this.#uris.get(uri)
    this.body.number(known ?? this.#uris.size)
    if (known !== undefined) return
    this.#uris.set(uri, this.#uris.size)
    this.body.string(uri)
  }

  #link({ ref, summary }: Link): void {
    const { fingerprint, exportedBytes, length, byKind, siblings, below } = summary
    this.links.push(ref)
    for (const number of [fingerprint >>> 0, exportedBytes, length, ...byKind]) this.body.number(number)
    this.#tally(siblings ?? [])
    if (below instanceof Uint8Array) {
      this.#tally([])
      for (const byte of below) this.body.number(byte)
    } else this.#tally(below)
  }

  /** No run is empty, so an empty tally is free to mean "too many names". */
  #tally(tally: Tally): void {
    this.body.number(tally.length)
    for (const { name, count } of tally) {
      this.#name(name, false)
      this.body.number(count)
    }
  }
}
