/** Pack a list or a value of any length as it streams by, holding about one block for each level of its tree. */
import { cutEntries, cutText, MAX_BLOCK_WEIGHT, MAX_INLINE_WEIGHT } from './cuts.ts'
import { leaf, type Entry, type Link, type Value } from './entry.ts'
import { escapingOf } from './markup.ts'
import { Name, type Kind } from './name.ts'

/** Makes a block of `entries`, and gives the link to it. */
export type Seal = (entries: readonly Entry[]) => Link

export class ListPacker {
  readonly #seal: Seal
  readonly #pending: Entry[] = []
  #pendingWeight = 0
  /** The links to the blocks cut so far, which are a list in their turn. */
  #above: ListPacker | undefined

  constructor(seal: Seal) {
    this.#seal = seal
  }

  add(entry: Entry): void {
    this.#pending.push(entry)
    this.#pendingWeight += entry.weight
    while (this.#pendingWeight > MAX_BLOCK_WEIGHT) {
      const run = this.#pending.splice(0, cutEntries(this.#pending))
      for (const { weight } of run) this.#pendingWeight -= weight
      this.#above ??= new ListPacker(this.#seal)
      this.#above.add(this.#seal(run))
    }
  }

  /** The list as its node holds it: the entries themselves if they are light, or else one link. */
  finish(): readonly Entry[] {
    return !this.#above && this.#pendingWeight <= MAX_INLINE_WEIGHT ? this.#pending : [this.finishAsLink()]
  }

  finishAsLink(): Link {
    const [first, second] = this.#pending
    if (!this.#above) return first?.type === 'link' && !second ? first : this.#seal(this.#pending)
    if (first) this.#above.add(this.#seal(this.#pending))
    return this.#above.finishAsLink()
  }
}

/** Text is cut in batches of this much, so that little of it is encoded twice. The cuts do not depend on it. */
const BATCH_CHARS = 4 * MAX_BLOCK_WEIGHT

/** Packs values of one kind, one after another. */
export class ValuePacker {
  readonly #seal: Seal
  readonly #pieceName: Name
  #pending = ''
  #pieces: ListPacker | undefined

  constructor(kind: Kind, seal: Seal) {
    this.#seal = seal
    this.#pieceName = new Name(escapingOf(kind).pieceKind)
  }

  add(text: string): void {
    this.#pending += text
    if (this.#pending.length > BATCH_CHARS) this.#cut()
  }

  /** All that was added since the last call. */
  finish(): Value {
    const value = !this.#pieces && staysInline(this.#pending) ? this.#pending : this.#finishPieces()
    this.#pending = ''
    this.#pieces = undefined
    return value
  }

  pack(text: string): Value {
    this.add(text)
    return this.finish()
  }

  #finishPieces(): Link {
    this.#cut()
    return this.#addPiece(this.#pending).finishAsLink()
  }

  #cut(): void {
    let rest = Buffer.from(this.#pending)
    while (rest.length > MAX_BLOCK_WEIGHT) {
      const cut = cutText(rest)
      this.#addPiece(rest.toString('utf8', 0, cut))
      rest = rest.subarray(cut)
    }
    this.#pending = rest.toString()
  }

  #addPiece(text: string): ListPacker {
    this.#pieces ??= new ListPacker(this.#seal)
    this.#pieces.add(this.#seal([leaf(this.#pieceName, text)]))
    return this.#pieces
  }
}

export function staysInline(text: string): boolean {
  // A code unit is at most three bytes, which settles most values without a count.
  return 3 * text.length <= MAX_INLINE_WEIGHT || Buffer.byteLength(text) <= MAX_INLINE_WEIGHT
}
