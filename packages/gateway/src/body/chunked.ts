/**
 * Takes the aws-chunked framing off content. It holds back one line at most, whatever the size of a chunk, so a chunk's
 * bytes go on before its signature is checked: only content that has ended can be trusted.
 */
import { createHash, type Hash } from 'node:crypto'
import { HttpError } from '../http-error.ts'
import { cutOff } from './incoming.ts'

/** Each call throws unless the signature follows from the one before it. */
export interface SignatureChain {
  chunk(sha256: string, signature: string): void
  trailer(text: string, signature: string): void
}

const MAX_LINE_BYTES = 256
/** A checksum, a signature, and the blank lines that clients put around them, each in its own way. */
const MAX_TRAILER_LINES = 8
const TRAILER_SIGNATURE = 'x-amz-trailer-signature'
const SIGNED_HEADER = /^([0-9a-f]{1,16});chunk-signature=([0-9a-f]{64})\r\n$/i
const UNSIGNED_HEADER = /^([0-9a-f]{1,16})\r\n$/i
const LINE_FEED = 0x0a

export class ChunkDecoder {
  readonly #chain: SignatureChain | undefined
  readonly #trailerName: string | undefined
  readonly #trailers = new Map<string, string>()
  #expecting: 'header' | 'data' | 'data end' | 'trailer' = 'header'
  #line = ''
  #leftBytes = 0
  #trailerLines = 0
  #signed: { readonly hash: Hash; readonly signature: string } | undefined

  /** There is no `chain` for unsigned chunks. `trailerName` is the trailer that the headers announced. */
  constructor(chain: SignatureChain | undefined, trailerName: string | undefined) {
    this.#chain = chain
    this.#trailerName = trailerName
  }

  /** The content in the next piece of the request. */
  decode(piece: Buffer): Buffer[] {
    const content: Buffer[] = []
    for (let at = 0; at < piece.length;) {
      if (this.#expecting !== 'data') {
        at = this.#readLine(piece, at)
        continue
      }
      const data = piece.subarray(at, at + this.#leftBytes)
      this.#signed?.hash.update(data)
      content.push(data)
      at += data.length
      this.#leftBytes -= data.length
      if (this.#leftBytes === 0) this.#endChunk('data end')
    }
    return content
  }

  /** Checks that nothing is missing, and gives the announced trailer's value. */
  end(): string | undefined {
    if (this.#expecting !== 'trailer') throw cutOff()
    if (this.#line !== '') this.#takeTrailer(this.#line)
    if (this.#trailerName === undefined) return undefined
    const value = this.#trailers.get(this.#trailerName)
    if (value === undefined) throw badTrailer('The trailer that x-amz-trailer announced did not come.')
    this.#chain?.trailer(`${this.#trailerName}:${value}\n`, this.#trailers.get(TRAILER_SIGNATURE) ?? '')
    return value
  }

  #readLine(piece: Buffer, start: number): number {
    const feed = piece.indexOf(LINE_FEED, start)
    const end = feed === -1 ? piece.length : feed + 1
    if (this.#line.length + end - start > MAX_LINE_BYTES) throw badFraming()
    const line = this.#line + piece.toString('latin1', start, end)
    this.#line = feed === -1 ? line : ''
    if (feed === -1) return end

    if (this.#expecting === 'header') this.#startChunk(line)
    else if (this.#expecting === 'trailer') this.#takeTrailer(line)
    else if (line === '\r\n') this.#expecting = 'header'
    else throw badFraming()
    return end
  }

  #startChunk(line: string): void {
    const [, size, signature] = (this.#chain ? SIGNED_HEADER : UNSIGNED_HEADER).exec(line) ?? []
    if (size === undefined) throw badFraming()
    if (signature !== undefined) this.#signed = { hash: createHash('sha256'), signature }
    this.#leftBytes = Number.parseInt(size, 16)
    if (this.#leftBytes === 0) this.#endChunk('trailer')
    else this.#expecting = 'data'
  }

  #endChunk(next: 'data end' | 'trailer'): void {
    if (this.#signed) this.#chain?.chunk(this.#signed.hash.digest('hex'), this.#signed.signature)
    this.#expecting = next
  }

  #takeTrailer(line: string): void {
    if (++this.#trailerLines > MAX_TRAILER_LINES) throw badTrailer('Too many lines follow the last chunk.')
    if (line.trim() === '') return
    const colon = line.indexOf(':')
    const name = line.slice(0, Math.max(colon, 0)).toLowerCase()
    const isExpected = name === this.#trailerName || (name === TRAILER_SIGNATURE && this.#chain !== undefined)
    if (!isExpected || this.#trailers.has(name)) throw badTrailer('A trailer came that x-amz-trailer did not announce.')
    this.#trailers.set(name, line.slice(colon + 1).trim())
  }
}

function badFraming(): HttpError {
  return new HttpError(400, 'IncompleteBody', 'The content is not in aws-chunked framing, or a chunk has a wrong size.')
}

function badTrailer(message: string): HttpError {
  return new HttpError(400, 'MalformedTrailerError', message)
}
