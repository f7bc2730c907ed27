/** Turns a source into what the parser reads: short pieces of legal XML characters, with every line ending in LF. */
import { piecesOf, type ByteSource } from '@shoal/core'
import { detectEncoding, StrictDecoder, UTF_8 } from './encoding.ts'
import { describeCharacter, Unreadable } from './errors.ts'
import { MAX_DECLARATION_CHARS } from './limits.ts'

/** Small enough that V8 keeps a piece among its young objects, which it frees cheaply. */
const PIECE_LENGTH = 32 * 1024
const HEAD_BYTES = Buffer.byteLength('\uFEFF') + MAX_DECLARATION_CHARS

const ILLEGAL_CHARACTER = /[^\t\n\r\x20-\uD7FF\uE000-\uFFFD\u{10000}-\u{10FFFF}]/u

export function isLegalCharacter(codePoint: number): boolean {
  return codePoint <= 0x10ffff && !ILLEGAL_CHARACTER.test(String.fromCodePoint(codePoint))
}

export function withUnixLineEnds(text: string): string {
  return text.includes('\r') ? text.replace(/\r\n?/g, '\n') : text
}

/** Yields all the text before a fault, and then throws `Unreadable`. `onRead` is told the size of each piece taken. */
export async function* charactersOf(source: ByteSource, onRead: (sizeBytes: number) => void): AsyncGenerator<string> {
  // The byte-order mark is not content, and neither is the LF of a CRLF whose CR ended the last piece.
  let skipped: string | undefined = '\uFEFF'
  for await (const piece of decoded(shortPiecesOf(source, onRead))) {
    if (piece === '') continue
    const text = withUnixLineEnds(piece[0] === skipped ? piece.slice(1) : piece)
    skipped = piece.endsWith('\r') ? '\n' : undefined

    const illegal = ILLEGAL_CHARACTER.exec(text)
    yield text.slice(0, illegal?.index)
    if (illegal)
      throw new Unreadable(`the character ${describeCharacter(illegal[0].charCodeAt(0))} is not allowed in XML`)
  }
}

/** Text is already decoded, so a source that starts with text has its declared encoding ignored. */
async function* decoded(pieces: AsyncIterable<Uint8Array | string>): AsyncGenerator<string> {
  let head = Buffer.alloc(0)
  let decoder: StrictDecoder | undefined

  function* decodeHead(): Generator<string, StrictDecoder> {
    const chosen = new StrictDecoder(head.length > 0 ? detectEncoding(head.subarray(0, HEAD_BYTES)) : UTF_8)
    yield* chosen.decode(head)
    return chosen
  }

  for await (const piece of pieces) {
    if (typeof piece === 'string') {
      decoder ??= yield* decodeHead()
      yield decoder.flush() + piece
    } else if (decoder) {
      yield* decoder.decode(piece)
    } else {
      head = Buffer.concat([head, piece])
      if (head.length >= HEAD_BYTES) decoder = yield* decodeHead()
    }
  }
  decoder ??= yield* decodeHead()
  yield decoder.flush()
}

async function* shortPiecesOf(
  source: ByteSource,
  onRead: (sizeBytes: number) => void,
): AsyncGenerator<Uint8Array | string> {
  for await (const whole of piecesOf(source)) {
    for (let start = 0, end = 0; start < whole.length; start = end) {
      end = start + PIECE_LENGTH
      if (typeof whole === 'string' && (whole.codePointAt(end - 1) ?? 0) > 0xffff) end++
      const piece = typeof whole === 'string' ? whole.slice(start, end) : whole.subarray(start, end)
      yield piece
      onRead(Buffer.byteLength(piece))
    }
  }
}
