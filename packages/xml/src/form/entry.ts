/** What a block holds: a list of entries, each a node or a link that stands for a run of siblings in other blocks. */
import type { Block, BlockStore, ContentKey, Ref } from '@shoal/core'
import { fold } from './fingerprint.ts'
import { closingOf, escapingOf, openingOf } from './markup.ts'
import type { Name } from './name.ts'
import { weightOfSummary, type Summary } from './summary.ts'

export type Entry = Element | Leaf | Link

/** A value is its text, or a link to its pieces if it is long. */
export type Value = string | Link

/** These follow from an entry's content alone: not from its place, its block or any ref. */
interface Measures {
  /** Stands in for the stored size, which depends on what else is in the block. */
  readonly weight: number
  readonly fingerprint: number
  readonly exportedBytes: number
}

/**
 * Each of the two lists is either nodes, or one link. This and `Leaf` are classes because V8 puts an object literal straight
 * into its old generation once many like it have been cached, and a scan would then fill that with garbage.
 */
export class Element implements Measures {
  readonly type = 'element'
  readonly weight: number
  readonly fingerprint: number
  readonly exportedBytes: number
  readonly name: Name
  readonly attributes: readonly Entry[]
  readonly children: readonly Entry[]

  constructor(
    { weight, fingerprint, exportedBytes }: Measures,
    name: Name,
    attributes: readonly Entry[],
    children: readonly Entry[],
  ) {
    this.weight = weight
    this.fingerprint = fingerprint
    this.exportedBytes = exportedBytes
    this.name = name
    this.attributes = attributes
    this.children = children
  }
}

/** Any node but an element, or a piece of a long value. */
export class Leaf implements Measures {
  readonly type = 'leaf'
  readonly weight: number
  readonly fingerprint: number
  readonly exportedBytes: number
  readonly name: Name
  readonly value: Value

  constructor({ weight, fingerprint, exportedBytes }: Measures, name: Name, value: Value) {
    this.weight = weight
    this.fingerprint = fingerprint
    this.exportedBytes = exportedBytes
    this.name = name
    this.value = value
  }
}

export interface Link extends Measures {
  readonly type: 'link'
  readonly ref: Ref
  readonly summary: Summary
  /** Where its block is, so that a tree can be made of parts from anywhere. An import, which follows no link, has none. */
  readonly home: Home | undefined
}

/** A store, or a block that an edit has made and that is in memory alone. */
export type Home = StoredHome | { readonly block: Block; readonly entries: readonly Entry[] }

export type StoredHome = BlockStore | SealedHome

/** Where one block is stored encrypted. The link's own ref stays that of the plain block. */
interface SealedHome {
  readonly store: BlockStore
  readonly key: ContentKey
  readonly sealedRef: Ref
}

/** Of a stored block's links: one store for them all, or a home for each. */
export type LinkHomes = BlockStore | SealedHome[]

export function homeAt(homes: LinkHomes | undefined, index: number): StoredHome | undefined {
  return Array.isArray(homes) ? homes[index] : homes
}

export function element(name: Name, attributes: readonly Entry[], children: readonly Entry[]): Element {
  let { weight, fingerprint } = name
  let exportedBytes = children.length === 0 ? '</>'.length + name.qnameBytes : '<></>'.length + 2 * name.qnameBytes
  for (let list = 0; list < 2; list++) {
    for (const entry of list === 0 ? attributes : children) {
      weight += entry.weight
      fingerprint = fold(fingerprint, entry.fingerprint)
      exportedBytes += entry.exportedBytes
    }
  }
  return new Element({ weight, fingerprint, exportedBytes }, name, attributes, children)
}

export function leaf(name: Name, value: Value): Leaf {
  let { weight, fingerprint } = name
  let exportedBytes =
    openingOf(name, value === '').length - name.qname.length + name.qnameBytes + closingOf(name).length

  if (typeof value === 'string') {
    // Every character of a document passes through this loop, so it takes all three measures at once.
    const { addedBytes } = escapingOf(name.kind)
    const { length } = value
    let sizeBytes = length
    for (let i = 0; i < length; i++) {
      const unit = value.charCodeAt(i)
      fingerprint = fold(fingerprint, unit)
      if (unit < 0x80) exportedBytes += addedBytes[unit] ?? 0
      else sizeBytes += unit < 0x800 || isSurrogate(unit) ? 1 : 2
    }
    weight += sizeBytes
    exportedBytes += sizeBytes
  } else {
    weight += value.weight
    fingerprint = fold(fingerprint, value.fingerprint)
    exportedBytes += value.exportedBytes
  }
  return new Leaf({ weight, fingerprint, exportedBytes }, name, value)
}

export function link(ref: Ref, summary: Summary, home?: Home): Link {
  const { fingerprint, exportedBytes } = summary
  return { type: 'link', weight: weightOfSummary(summary), fingerprint, exportedBytes, ref, summary, home }
}

function isSurrogate(unit: number): boolean {
  return (unit & 0xf800) === 0xd800
}
