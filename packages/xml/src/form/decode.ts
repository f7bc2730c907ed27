/** Reads a block's list of entries. It mirrors encode.ts. */
import { CorruptError, detached, requireVersion, type Envelope, type Ref } from '@shoal/core'
import { BadBody, BodyReader } from './body.ts'
import { MAX_INLINE_WEIGHT } from './cuts.ts'
import { element, homeAt, leaf, link, type Entry, type Leaf, type Link, type LinkHomes } from './entry.ts'
import { FORMAT_VERSION, type BlockKind } from './envelope.ts'
import { KINDS, sharedName, type Name } from './name.ts'
import { COUNTED_KINDS, FILTER_BYTES, type Tally } from './summary.ts'

export function decodeBlock(kind: BlockKind, ref: Ref, envelope: Envelope, homes?: LinkHomes): Entry[] {
  try {
    if (envelope.kind !== kind) throw new BadBody(`its kind is "${envelope.kind}", not "${kind}"`)
    requireVersion(`the XML block ${ref.toString()}`, envelope.version, FORMAT_VERSION)
    return new Decoder(envelope, homes).list()
  } catch (cause) {
    if (!(cause instanceof BadBody)) throw cause
    throw new CorruptError(`block ${ref.toString()} is not valid as part of an XML document: ${cause.message}`, {
      cause,
    })
  }
}

const NO_ENTRIES: readonly Entry[] = []
const MAX_INDENT_CHARS = 64

/** The latest of each length. */
const indents = Array.from({ length: MAX_INDENT_CHARS + 1 }, (): Leaf | undefined => undefined)

/** An element whose attributes and children are still being read. */
interface Unfinished {
  readonly type: 'unfinished'
  readonly name: Name
  readonly attributeCount: number
  readonly entryCount: number
  readonly entries: Entry[]
}

class Decoder {
  readonly #body: BodyReader
  readonly #links: Ref[]
  readonly #names: Name[] = []
  readonly #uris = ['']
  readonly #homes: LinkHomes | undefined
  #linksRead = 0

  constructor({ body, links }: Envelope, homes: LinkHomes | undefined) {
    this.#homes = homes
    this.#body = new BodyReader(body)
    this.#links = links.toReversed()
  }

  list(): Entry[] {
    const length = this.#body.number()
    const entries: Entry[] = []
    const open: Unfinished[] = []
    while (entries.length < length) {
      const innermost = open.at(-1)
      let entry: Entry | Unfinished
      if (innermost && innermost.entries.length === innermost.entryCount) {
        open.pop()
        const { name, attributeCount, entryCount, entries: all } = innermost
        entry = element(name, part(all, 0, attributeCount), part(all, attributeCount, entryCount))
      } else entry = this.#entry()

      const siblings = open.at(-1)?.entries ?? entries
      if (entry.type === 'unfinished') open.push(entry)
      else siblings.push(entry)
    }
    if (!this.#body.exhausted || this.#links.length > 0) throw new BadBody('something follows its last entry')
    return entries
  }

  #entry(): Entry | Unfinished {
    const head = this.#body.number()
    if (head === 0) return this.#link()
    const name = this.#name(head)
    const flag = head % 2 === 1
    if (name.kind !== 'element') return flag ? leaf(name, this.#link()) : leafOf(name, this.#body.string())
    const attributeCount = flag ? this.#body.number() : 0
    const entryCount = attributeCount + this.#body.number()
    if (entryCount > 2 * MAX_INLINE_WEIGHT) throw new BadBody('an element holds more entries than can be inline')
    return { type: 'unfinished', name, attributeCount, entryCount, entries: [] }
  }

  #name(head: number): Name {
    const index = Math.floor(head / 2) - 1
    if (index === this.#names.length) {
      const kind = present(KINDS[this.#body.number()], 'kind of node')
      this.#names.push(sharedName(kind, this.#body.string(), this.#uri()))
    }
    return present(this.#names[index], 'name')
  }

  #uri(): string {
    const index = this.#body.number()
    if (index === this.#uris.length) this.#uris.push(this.#body.string())
    return present(this.#uris[index], 'namespace')
  }

  #link(): Link {
    const body = this.#body
    const ref = present(this.#links.pop(), 'link')
    const summary = {
      fingerprint: body.number() | 0,
      exportedBytes: body.number(),
      length: body.number(),
      byKind: COUNTED_KINDS.map(() => body.number()),
      siblings: this.#tally(),
      below: this.#tally() ?? Uint8Array.from({ length: FILTER_BYTES }, () => body.number()),
    }
    return link(ref, summary, homeAt(this.#homes, this.#linksRead++))
  }

  #tally(): Tally | undefined {
    const tally = []
    for (let left = this.#body.number(); left > 0; left--) {
      tally.push({ name: this.#name(this.#body.number()), count: this.#body.number() })
    }
    return tally.length > 0 ? tally : undefined
  }
}

/** In an indented document, every other child is one of a few line breaks. They share their entries. */
function leafOf(name: Name, value: string): Leaf {
  if (value.length > MAX_INDENT_CHARS || !value.startsWith('\n') || name.kind !== 'text') return leaf(name, value)
  const known = indents[value.length]
  return known?.value === value ? known : (indents[value.length] = leaf(name, detached(value)))
}

/** An array that was pushed to has room to spare, which a cache of blocks would hold. A slice has none. */
function part(entries: readonly Entry[], start: number, end: number): readonly Entry[] {
  return start === end ? NO_ENTRIES : entries.slice(start, end)
}

function present<T>(value: T | undefined, what: string): T {
  if (value === undefined) throw new BadBody(`it refers to an unknown ${what}`)
  return value
}
