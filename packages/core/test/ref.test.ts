import assert from 'node:assert/strict'
import * as dagCbor from '@ipld/dag-cbor'
import fc from 'fast-check'
import { CID } from 'multiformats/cid'
import { envelopeBlock, linksOf, MAX_BLOCK_BYTES, openEnvelope, rawBlock, Ref, verifiedBlock } from '../src/index.ts'

const text = (string) => new TextEncoder().encode(string)

describe('refs', () => {
  it('are the CIDs that other tools compute', () => {
    const { ref } = rawBlock(text('hello world'))
    assert.equal(String(ref), 'bafkreifzjut3te2nhyekklss27nh3k72ysco7y32koao5eei66wof36n5e')
    assert.equal(CID.parse(String(ref)).code, 0x55)
    assert.equal(ref.slot, 0xb94d)
  })

  it('come back equal from their text, their bytes and JSON', () => {
    fc.assert(
      fc.property(fc.constantFrom('raw', 'envelope'), fc.uint8Array(), (codec, bytes) => {
        const ref = Ref.of(codec, bytes)
        for (const copy of [Ref.from(String(ref)), Ref.decode(ref.bytes), Ref.from(JSON.parse(JSON.stringify(ref)))]) {
          assert.deepEqual(copy, ref)
          assert.equal(copy.codec, codec)
        }
      }),
      { seed: 1, numRuns: 500 },
    )
  })

  it('refuse text that is no ref', () => {
    const good = String(rawBlock(text('a')).ref)
    for (const bad of ['', 'plays/hamlet', good.slice(0, -1), `${good}a`, good.toUpperCase(), `${good}\n`, undefined]) {
      assert.throws(() => Ref.from(bad), { code: 'INVALID_INPUT', message: /is not a ref/ })
    }
  })
})

describe('blocks', () => {
  it('show their links to any dag-cbor reader', () => {
    const links = [rawBlock(text('a')).ref, rawBlock(text('b')).ref]
    const envelope = { kind: 'sample', version: 1, links, body: text('body') }
    const block = envelopeBlock(envelope)
    assert.deepEqual(openEnvelope(block), envelope)
    assert.deepEqual(linksOf(block), links)
    assert.deepEqual(dagCbor.decode(block.bytes)[2].map(String), links.map(String))
  })

  it('are refused if they do not match their ref, are too large, or are no envelope', () => {
    assert.throws(() => verifiedBlock(rawBlock(text('a')).ref, text('b')), { code: 'CORRUPT' })
    assert.throws(() => rawBlock(new Uint8Array(MAX_BLOCK_BYTES + 1)), { code: 'INVALID_INPUT' })
    for (const bytes of [text('?'), dagCbor.encode({}), dagCbor.encode(['k', 1, ['x'], text('')])]) {
      assert.throws(() => openEnvelope({ ref: Ref.of('envelope', bytes), bytes }), { code: 'CORRUPT' })
    }
  })
})
