import { detached } from '@shoal/core'
import { fold, foldText, SEED } from './fingerprint.ts'

/** A kind's place in this list is its stored code. The last three are the pieces of long values. */
export const KINDS = [
  'element',
  'attribute',
  'text',
  'comment',
  'instruction',
  'doctype',
  'text-piece',
  'attribute-piece',
  'verbatim-piece',
] as const

export type Kind = (typeof KINDS)[number]

/** A block holds each URI and each name of a summary once, so their uses weigh only this fraction of their size. */
export const SHARED_BYTES_PER_WEIGHT = 16

/** Of an element that has children and no attributes. */
interface Tags {
  readonly start: string
  readonly end: string
}

/** What a node is, apart from its content. Kinds that have no name have an empty `qname`. */
export class Name {
  readonly kind: Kind
  readonly qname: string
  readonly local: string
  readonly uri: string
  /** Equal for equal names. */
  readonly key: string
  readonly qnameBytes: number
  readonly uriBytes: number
  readonly weight: number
  readonly fingerprint: number
  /** The name without its prefix: what a query tests, and so what summaries count. */
  readonly expanded: Name
  #tags: Tags | undefined

  constructor(kind: Kind, qname: string = '', uri: string = '') {
    const code = KINDS.indexOf(kind)
    this.kind = kind
    this.qname = qname
    this.local = qname.slice(qname.indexOf(':') + 1)
    this.uri = uri
    this.key = `${code} ${qname} ${uri}`
    this.qnameBytes = Buffer.byteLength(qname)
    this.uriBytes = Buffer.byteLength(uri)
    this.weight = 2 + this.qnameBytes + Math.floor(this.uriBytes / SHARED_BYTES_PER_WEIGHT)
    this.fingerprint = foldText(fold(SEED, code), qname)
    this.expanded = qname.includes(':') ? new Name(kind, this.local, uri) : this
  }

  /** Kept, since an export would otherwise spell them anew for each element. */
  get tags(): Tags {
    return (this.#tags ??= { start: `<${this.qname}>`, end: `</${this.qname}>` })
  }
}

const MAX_SHARED_CHARS = 256 * 1024
const namesByQname = new Map<string, Name[]>()
let sharedChars = 0

/** Saves measuring and holding a name at each use. Real documents have few, so a full cache is simply emptied. */
export function sharedName(kind: Kind, qname: string, uri: string): Name {
  const known = namesByQname.get(qname) ?? []
  for (const name of known) if (name.kind === kind && name.uri === uri) return name
  if (sharedChars > MAX_SHARED_CHARS) {
    namesByQname.clear()
    sharedChars = 0
  }
  const name = new Name(kind, detached(qname), detached(uri))
  namesByQname.set(name.qname, [name, ...known.slice(0, KINDS.length)])
  sharedChars += name.key.length
  return name
}
