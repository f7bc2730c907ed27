import { InvalidInputError } from './errors.ts'

/** Content as users hand it over: bytes, text, a Node or web stream, or any iterable of pieces. */
export type ByteSource = Uint8Array | string | AsyncIterable<Uint8Array | string> | Iterable<Uint8Array | string>

/**
 * The pieces of `source` as they come, each either bytes or text. A piece of text never ends inside a surrogate pair.
 * A source may reuse its buffer, so copy what you keep past the next piece.
 */
export async function* piecesOf(source: ByteSource): AsyncGenerator<Uint8Array | string> {
  const pieces = typeof source === 'string' || source instanceof Uint8Array ? [source] : source
  if (!(Symbol.asyncIterator in Object(pieces) || Symbol.iterator in Object(pieces))) throw notContent(source)
  let highSurrogate = ''
  for await (const piece of pieces) {
    if (typeof piece === 'string') {
      const text = highSurrogate + piece
      highSurrogate = (text.charCodeAt(text.length - 1) & 0xfc00) === 0xd800 ? text.slice(-1) : ''
      yield text.slice(0, text.length - highSurrogate.length)
    } else if (piece instanceof Uint8Array) {
      if (highSurrogate !== '') yield highSurrogate
      highSurrogate = ''
      yield piece
    } else throw notContent(piece)
  }
  if (highSurrogate !== '') yield highSurrogate
}

function notContent(value: unknown): InvalidInputError {
  const got = value === null ? 'null' : typeof value
  return new InvalidInputError(`expected a Uint8Array, a string, or a stream or iterable of those, but got ${got}`)
}
