import assert from 'node:assert/strict'
import { CorruptError, InvalidInputError } from '@shoal/core'
import fc from 'fast-check'
import { decode } from '../src/decode.ts'
import { encode, LARGE_PART_BYTES } from '../src/encode.ts'
import { FrameQueue, FrameReader } from '../src/frames.ts'
import { MAX_MESSAGE_DEPTH, MAX_MESSAGE_ITEMS } from '../src/limits.ts'

const fromHex = (hex: string): Uint8Array => new Uint8Array(Buffer.from(hex, 'hex'))
const bytesOf = (message: unknown): Uint8Array => new Uint8Array(Buffer.concat(encode(message).parts))
const nested = (depth: number): unknown => (depth === 1 ? 0 : [nested(depth - 1)])

const plainData = fc.anything({
  key: fc.string().filter((key) => key !== '__proto__'),
  maxDepth: 3,
  values: [
    fc.string({ unit: 'grapheme' }),
    fc.double().filter((number) => !Object.is(number, -0)),
    fc.maxSafeInteger(),
    fc.constantFrom(true, false, null, undefined),
    fc.uint8Array(),
    fc.nat(255).map((byte) => new Uint8Array(LARGE_PART_BYTES + byte).fill(byte)),
  ],
})

describe('messages', () => {
  it('arrive whole and in order, however the stream is cut', () => {
    const property = fc.property(fc.array(plainData), fc.integer({ min: 3, max: 40_000 }), (messages, cutBytes) => {
      const [queue, reader] = [new FrameQueue(), new FrameReader(Infinity)]
      for (const message of messages) queue.push(encode(message))
      const frames: Uint8Array[] = []
      while (queue.sizeBytes > 0) frames.push(...reader.read(queue.take(cutBytes)))
      assert.deepEqual(frames.map(decode), messages)
    })
    fc.assert(property, { seed: 1, numRuns: 100 })
  })

  it('keep keys and texts that could be mistaken for something else', () => {
    const value = { constructor: 'x', toJSON: 1, hasOwnProperty: 2, text: `\uFEFF${'é'.repeat(100)}` }
    assert.deepEqual(decode(bytesOf(value)), value)
  })

  it('send large byte fields without a copy, and give them out as views', () => {
    const block = new Uint8Array(LARGE_PART_BYTES)
    assert.ok(encode({ blocks: [block] }).parts.includes(block))
    const frame = bytesOf(block)
    assert.equal((decode(frame) as Uint8Array).buffer, frame.buffer)
  })

  it('may be as deep as the limit', () => {
    assert.deepEqual(decode(bytesOf(nested(MAX_MESSAGE_DEPTH))), nested(MAX_MESSAGE_DEPTH))
  })

  it('cannot be made of anything but bounded plain data', () => {
    const long = Array.from({ length: MAX_MESSAGE_ITEMS })
    const values = [new Date(), new Set(), 1n, () => 1, new Uint16Array(1), JSON.parse('{"__proto__":1}'), long]
    for (const value of [...values, nested(MAX_MESSAGE_DEPTH + 1)])
      assert.throws(() => encode(value), InvalidInputError)
  })

  const malformed = {
    'a date': 'c100',
    'a cbor-x record': 'd9dfff8319e00081616101',
    'a 64-bit integer': '1b0000000000000001',
    'an indefinite length': '9f01ff',
    'a packed reference': 'e1',
    'a length past its end': '5affffffff',
    'a missing element': '8201',
    'trailing bytes': '0101',
    'too much nesting': `${'81'.repeat(MAX_MESSAGE_DEPTH)}00`,
    'too many items': `9a00100000${'a0'.repeat(MAX_MESSAGE_ITEMS)}`,
  }
  for (const [what, hex] of Object.entries(malformed)) {
    it(`are refused for ${what}`, () => assert.throws(() => decode(fromHex(hex)), CorruptError))
  }
})
