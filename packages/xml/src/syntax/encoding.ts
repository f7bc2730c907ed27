/** Chooses a document's encoding from its first bytes (XML 1.0, appendix F), and decodes it without ever guessing. */
import { isAscii, isUtf8 } from 'node:buffer'
import { normalizeEncoding, TextDecoder } from '@exodus/bytes/encoding.js'
import { createSinglebyteDecoder } from '@exodus/bytes/single-byte.js'
import { Unreadable } from './errors.ts'

interface Encoding {
  readonly name: string
  /** False if nothing in the input named it. */
  readonly stated: boolean
}

export const UTF_8: Encoding = { name: 'utf-8', stated: true }

/** First bytes, in hex, of inputs that get an explanation rather than a syntax error. */
const REFUSED_SIGNATURES: readonly (readonly [RegExp, string])[] = [
  [/^(0000feff|fffe0000|0000003c|3c000000)/, 'UTF-32 is not supported. Save the file as UTF-8'],
  [/^4c6fa794/, 'EBCDIC is not supported. Save the file as UTF-8'],
  [/^1f8b/, 'this is a gzip file. Decompress it first'],
  [/^504b0304/, 'this is a ZIP archive. Extract the XML file from it first'],
]

export function detectEncoding(head: Buffer): Encoding {
  const signature = head.toString('hex', 0, 4)
  for (const [pattern, cause] of REFUSED_SIGNATURES) if (pattern.test(signature)) throw new Unreadable(cause)

  // Such bytes can only be UTF-16, whatever declaration an editor left in place when it saved them.
  if (/^(fffe|(3c|20|09|0a|0d)00)/.test(signature)) return { name: 'utf-16le', stated: true }
  if (/^(feff|00(3c|20|09|0a|0d))/.test(signature)) return { name: 'utf-16be', stated: true }

  const hasMark = signature.startsWith('efbbbf')
  const start = head.toString('latin1', hasMark ? 3 : 0)
  const label = /^<\?xml\s[^>]*?encoding\s*=\s*["']([A-Za-z][\w.-]*)["']/.exec(start)?.[1]
  if (label === undefined) return { name: 'utf-8', stated: hasMark }

  const name = encodingNamed(label)
  if (name.startsWith('utf-16') || (hasMark && name !== 'utf-8')) {
    const found = hasMark ? 'starts with a UTF-8 byte-order mark' : 'is not in UTF-16'
    throw new Unreadable(`the file declares the encoding ${label}, but ${found}. Correct the declaration`)
  }
  return { name, stated: true }
}

/** Decodes a stream of bytes, and stops exactly at the first that is not valid. */
export class StrictDecoder {
  readonly #encoding: Encoding
  readonly #decode: Decode
  /** A failed decoder loses its state, so a second one follows a step behind to find the bad byte. */
  readonly #follow: Decode
  /** Whether the bytes so far end in ASCII. In UTF-8, the two decoders then hold nothing. */
  #endsInAscii = true

  constructor(encoding: Encoding) {
    this.#encoding = encoding
    this.#decode = decoderFor(encoding.name)
    this.#follow = decoderFor(encoding.name)
  }

  /** Yields the text of `bytes`; or the text before a fault, and then throws. */
  *decode(bytes: Uint8Array): Generator<string> {
    if (bytes.length === 0) return
    const startsAfresh = this.#endsInAscii
    this.#endsInAscii = (bytes.at(-1) ?? 0) < 0x80
    // This gives strings of one byte a character where it can, which are quicker at every later step.
    if (this.#encoding.name === 'utf-8' && startsAfresh && this.#endsInAscii && isUtf8(bytes)) {
      return yield Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length).toString()
    }

    const text = attempt(this.#decode, bytes)
    if (text !== undefined) {
      this.#follow(bytes)
      yield text
      return
    }
    let valid = ''
    for (const byte of bytes) {
      const more = attempt(this.#follow, Uint8Array.of(byte))
      if (more === undefined) break
      valid += more
    }
    yield valid
    throw this.#invalid()
  }

  /** The text that the decoder still held. Throws if the bytes stopped inside a character. */
  flush(): string {
    const text = attempt(this.#decode, undefined)
    if (text === undefined)
      throw new Unreadable(`the input ends inside a ${this.#encoding.name.toUpperCase()} character`)
    return text
  }

  #invalid(): Unreadable {
    const { name, stated } = this.#encoding
    const fault = `the bytes here are not valid ${name.toUpperCase()}`
    if (name !== 'utf-8' && name !== 'us-ascii') return new Unreadable(`${fault}. Check the file's encoding`)
    return new Unreadable(
      `${fault}${stated ? '' : ', and the file declares no other encoding'}. It is probably Windows-1252 or ISO-8859-1 ` +
        '(Latin-1): save it as UTF-8, or name its encoding in the first line, as in <?xml version="1.0" encoding="windows-1252"?>',
    )
  }
}

/** Takes the next bytes, or `undefined` at their end. Throws a TypeError on invalid ones. */
type Decode = (bytes: Uint8Array | undefined) => string

/** Browsers read these ISO encodings as their Windows supersets. XML processors do not. */
const ISO_SUBSETS: ReadonlyMap<string, string> = new Map([
  ['windows-1252', 'iso-8859-1'],
  ['windows-1254', 'iso-8859-9'],
  ['windows-874', 'iso-8859-11'],
])

function encodingNamed(label: string): string {
  if (/^(us-ascii|ascii|ansi_x3\.4-1968)$/i.test(label)) return 'us-ascii'
  const name =
    normalizeEncoding(label) ?? normalizeEncoding(label.replace(/^latin-/i, 'latin').replace(/^cp932$/i, 'ms932'))
  if (name === null || name === 'replacement' || name === 'x-user-defined') {
    throw new Unreadable(`the declared encoding ${label} is not supported. Save the file as UTF-8`)
  }
  return /125\d|874/.test(label) ? name : (ISO_SUBSETS.get(name) ?? name)
}

// Node's own TextDecoder differs between releases, which would make a ref depend on Node's version.
function decoderFor(name: string): Decode {
  if (name === 'us-ascii') return decodeAscii
  if (name.startsWith('iso-8859-')) {
    const decode = createSinglebyteDecoder(name)
    return (bytes) => (bytes ? decode(bytes) : '')
  }
  const decoder = new TextDecoder(name, { fatal: true, ignoreBOM: true })
  return (bytes) => decoder.decode(bytes, { stream: bytes !== undefined })
}

function decodeAscii(bytes: Uint8Array = new Uint8Array()): string {
  if (!isAscii(bytes)) throw new TypeError('a byte is not ASCII')
  return Buffer.from(bytes).toString('latin1')
}

function attempt(decode: Decode, bytes: Uint8Array | undefined): string | undefined {
  try {
    return decode(bytes)
  } catch (error) {
    if (error instanceof TypeError) return undefined
    throw error
  }
}
