import assert from 'node:assert/strict'
import { decodePart, encodePart } from '../src/s3/stored.ts'

describe('stored S3 metadata', () => {
  it('is refused if a later release wrote it', () => {
    const data = encodePart({ md5: new Uint8Array(16), checksum: undefined })
    assert.equal(decodePart({ key: 'a', data }).md5.length, 16)
    // The format is the first item of a CBOR array.
    data[1]++
    assert.throws(() => decodePart({ key: 'a', data }), /metadata of "a" is not in format 1: upgrade this node/)
  })
})
