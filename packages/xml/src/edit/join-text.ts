/** Joins two texts of any length. Only the pieces around the seam are cut again. */
import { invariant } from '@shoal/core'
import { cutText, MAX_BLOCK_WEIGHT } from '../form/cuts.ts'
import { leaf, type Link, type Value } from '../form/entry.ts'
import { Name } from '../form/name.ts'
import { nodeAt, stringOf } from '../tree/content.ts'
import type { Task } from '../tree/task.ts'
import { repack, runOf, unfold, type Span } from './repack.ts'
import { packValue, seal } from './seal.ts'

const PIECE = new Name('text-piece')

interface Piece {
  readonly link: Link
  readonly bytes: Buffer
}

export function* joinText(left: Value, right: Value): Task<Value> {
  if (typeof left === 'string' && typeof right === 'string') return packValue('text', left + right)
  const before = yield* spansOf(left, 'end')
  const after = yield* spansOf(right, 'start')

  let rest = Buffer.from(typeof left === 'string' ? left : '')
  for (let piece = yield* popPiece(before, 'end'); piece; piece = yield* popPiece(before, 'end')) {
    if (piece.bytes.length + rest.length > MAX_BLOCK_WEIGHT) {
      before.push({ link: piece.link, height: 0 })
      break
    }
    rest = Buffer.concat([piece.bytes, rest])
  }
  if (typeof right === 'string') rest = Buffer.concat([rest, Buffer.from(right)])

  /** The old pieces of `right` that are wholly in `rest`. */
  const taken: Piece[] = []
  let takenBytes = 0
  let last: Piece | undefined
  while (rest.length > takenBytes) {
    const piece = rest.length > MAX_BLOCK_WEIGHT ? undefined : yield* popPiece(after, 'start')
    if (piece) {
      taken.push(piece)
      takenBytes += piece.bytes.length
      rest = Buffer.concat([rest, piece.bytes])
      continue
    }
    const bytes = rest.subarray(0, rest.length > MAX_BLOCK_WEIGHT ? cutText(rest) : rest.length)
    // Repetitive text may never fall back on its old cuts, but then its new pieces are all one block.
    if (!last?.bytes.equals(bytes)) last = { link: seal([leaf(PIECE, bytes.toString())]), bytes }
    before.push(runOf([last.link]))
    rest = rest.subarray(bytes.length)
    while (takenBytes > rest.length) takenBytes -= taken.shift()?.bytes.length ?? 0
  }
  return yield* repack([...before, ...taken.map(({ link }) => runOf([link])), ...after.reverse()], 1)
}

function* spansOf(value: Value, side: 'start' | 'end'): Task<Span[]> {
  if (typeof value === 'string') return []
  const { levels } = yield* nodeAt([value], side === 'start' ? 0 : value.summary.length - 1)
  return [{ link: value, height: levels - 1 }]
}

/** `stack` has the given side of its text on top. */
function* popPiece(stack: Span[], side: 'start' | 'end'): Task<Piece | undefined> {
  for (let span = stack.pop(); span; span = stack.pop()) {
    invariant('link' in span, 'only old pieces are taken back')
    if (span.height === 0) return { link: span.link, bytes: Buffer.from(yield* stringOf(span.link)) }
    const inner = yield* unfold(span, 0)
    stack.push(...(side === 'start' ? inner.reverse() : inner))
  }
  return undefined
}
