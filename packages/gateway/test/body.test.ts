import assert from 'node:assert/strict'
import { createHash } from 'node:crypto'
import { Readable } from 'node:stream'
import { PutObjectCommand } from '@aws-sdk/client-s3'
import { randomBytes, seededRandom } from '@shoal/core'
import fc from 'fast-check'
import { Signature } from '../src/auth/signature.ts'
import { VerifiedBody } from '../src/body/body.ts'
import { checksumOf, combineCrcs } from '../src/body/checksums.ts'
import { payloadOf } from '../src/body/claims.ts'
import { cleanUp, dial, exampleAuthorization, head, KEY, sdkFor, send, setClock, startRecorder } from './front.ts'

const ALGORITHMS = ['CRC32', 'CRC32C', 'CRC64NVME', 'SHA1', 'SHA256']
const RUNS = { seed: 1, numRuns: 100 }
const CONTENT = 'a'.repeat(66560)

/** The two streaming examples of S3's documentation. */
function example(mode, names, seed, [first, second, last], trailer, more = {}) {
  const headers = {
    host: 's3.amazonaws.com',
    'content-encoding': 'aws-chunked',
    'x-amz-content-sha256': mode,
    'x-amz-date': '20130524T000000Z',
    'x-amz-decoded-content-length': '66560',
    'x-amz-storage-class': 'REDUCED_REDUNDANCY',
    ...more,
  }
  headers.authorization = exampleAuthorization(Object.keys(headers).concat(names).sort().join(';'), seed)
  const chunk = (size, signature) => `${size.toString(16)};chunk-signature=${signature}\r\n${'a'.repeat(size)}`
  return { headers, seed, wire: `${chunk(65536, first)}\r\n${chunk(1024, second)}\r\n${chunk(0, last)}${trailer}\r\n` }
}
const SIGNED = example(
  'STREAMING-AWS4-HMAC-SHA256-PAYLOAD',
  ['content-length'],
  '4f232c4386841ef735655705268965c44a0e4690baa4adea153f7db9fa80a0a9',
  [
    'ad80c730a21e5b8d04586a2213dd63b9a0e99e0e2307b0ade35a65485a288648',
    '0055627c9e194cb4542bae2aa5492e3c1575bbb81b612b7d234b86a503ef5497',
    'b6c6ea8a5354eaf15b3cb7646744f4275b71ea724fed81ceb9323e279d449df9',
  ],
  '',
)
const TRAILED = example(
  'STREAMING-AWS4-HMAC-SHA256-PAYLOAD-TRAILER',
  [],
  '106e2a8a18243abcf37539882f36619c00e2dfc72633413f02d3b74544bfeb8e',
  [
    'b474d8862b1487a5145d686f57f013e54db672cee1c953b3010fb58501ef5aa2',
    '1c1344b170168f8e65b41376b44b20fe354e373826ccbbe2c1d40a8cae51e5c7',
    '2ca2aba2005185cf7159c6277faf83795951dd77a3a99e6e65d5c9f85863f992',
  ],
  'x-amz-checksum-crc32c:sOO8/Q==\r\n' +
    'x-amz-trailer-signature:d81f82fc3505edab99d459891051a732e8730629a2e4a59689829ca17fe2e435\r\n',
  { 'x-amz-trailer': 'x-amz-checksum-crc32c' },
)
const UNSIGNED = {
  'x-amz-content-sha256': 'STREAMING-UNSIGNED-PAYLOAD-TRAILER',
  'x-amz-trailer': 'x-amz-checksum-crc32',
}

function split(bytes, cuts) {
  const ends = [...cuts.map((cut) => cut % (bytes.length + 1)), bytes.length].sort((left, right) => left - right)
  return ends.map((end, index) => bytes.subarray(ends[index - 1] ?? 0, end))
}

function bodyOf({ headers, seed }, pieces) {
  const signed = { time: '20130524T000000Z', scope: '20130524/us-east-1/s3/aws4_request', signature: seed }
  const chain = seed && new Signature(signed, KEY.secretKey).chain()
  const payload = payloadOf(headers['x-amz-content-sha256'])
  return new VerifiedBody({ request: { headers }, pieces, payload, chain }, { maxBytes: 2 ** 40 })
}

describe('checksums', () => {
  it('give the check values of the CRC catalogue', () => {
    const values = ALGORITHMS.slice(0, 3).map((name) => checksumOf(name, Buffer.from('123456789')).toString('hex'))
    assert.deepEqual(values, ['cbf43926', 'e3069283', 'ae8b14860a799888'])
  })

  it("of parts combine into the whole's CRC", () => {
    const contents = fc.uint8Array({ maxLength: 3000, size: 'max' })
    const property = fc.property(
      fc.constantFrom(...ALGORITHMS.slice(0, 3)),
      contents,
      fc.array(fc.nat()),
      (name, bytes, cuts) => {
        const parts = split(bytes, cuts).map((part) => ({ crc: checksumOf(name, part), sizeBytes: part.length }))
        assert.deepEqual(combineCrcs(name, parts), checksumOf(name, bytes))
      },
    )
    fc.assert(property, RUNS)
  })
})

describe('a body', () => {
  afterEach(cleanUp)

  it('is the same however its chunks are sized and split', async () => {
    const chunkLists = fc.array(fc.uint8Array({ minLength: 1, maxLength: 300 }))
    const property = fc.asyncProperty(
      chunkLists,
      fc.array(fc.nat(), { maxLength: 60, size: 'max' }),
      async (chunks, cuts) => {
        const content = Buffer.concat(chunks)
        const framed = chunks.map(
          (chunk) => `${chunk.length.toString(16)}\r\n${Buffer.from(chunk).toString('latin1')}\r\n`,
        )
        const wire = `${framed.join('')}0\r\nx-amz-checksum-crc32:${checksumOf('CRC32', content).toString('base64')}\r\n\r\n`
        assert.deepEqual(await bodyOf({ headers: UNSIGNED }, split(Buffer.from(wire, 'latin1'), cuts)).whole(), content)
      },
    )
    await fc.assert(property, RUNS)
  })

  it('is verified however its signed chunks are split', async () => {
    const inFraming = fc.oneof(fc.nat(100), fc.integer({ min: 65600, max: 67000 }))
    const property = fc.asyncProperty(fc.constantFrom(SIGNED, TRAILED), fc.array(inFraming), async (sample, cuts) => {
      assert.equal(String(await bodyOf(sample, split(Buffer.from(sample.wire), cuts)).whole()), CONTENT)
    })
    await fc.assert(property, RUNS)
  })

  it('passes on the start of a huge chunk before the rest has come', async () => {
    const body = bodyOf(SIGNED, [Buffer.from(`100000000;chunk-signature=${'0'.repeat(64)}\r\nabc`)])
    const pieces = body[Symbol.asyncIterator]()
    assert.equal(String((await pieces.next()).value), 'abc')
    await assert.rejects(pieces.next(), { code: 'IncompleteBody' })
  })

  it("is read from the streaming examples of S3's documentation, unless they are changed", async () => {
    setClock()
    const { url, seen } = await startRecorder()
    const put = ({ headers, wire }, from = '', to = '') =>
      send(url, 'PUT /examplebucket/chunkObject.txt', headers, wire.replace(from, to))
    assert.deepEqual([await put(SIGNED), await put(TRAILED)], ['200', '200'])
    assert.ok(seen.every(({ content }) => String(content) === CONTENT))
    assert.deepEqual(seen[1].checksum, { algorithm: 'CRC32C', value: 'sOO8/Q==' })
    assert.equal(await put(TRAILED, '==\r\n', '==\n\r\n'), '200')

    assert.equal(await put(SIGNED, 'aaaa', 'aaab'), '403 SignatureDoesNotMatch')
    assert.equal(await put(SIGNED, 'b6c6', 'b6c7'), '403 SignatureDoesNotMatch')
    assert.equal(await put(TRAILED, 'sOO8', 'sOO9'), '403 SignatureDoesNotMatch')
    assert.equal(await put(TRAILED, /x-amz-trailer-signature.*/), '403 SignatureDoesNotMatch')
    assert.equal(await put(TRAILED, /\n0;.*/s, '\n'), '400 IncompleteBody')
  })

  it('is read as the SDK sends it, with each checksum in a header or a trailer', async () => {
    const { url, seen } = await startRecorder()
    const client = sdkFor(url)
    const content = Buffer.from(randomBytes(seededRandom('body'), 100_003))
    for (const ChecksumAlgorithm of ALGORITHMS) {
      for (const Body of [content, Readable.from(split(content, [70_001]))]) {
        const input = { Bucket: 'b', Key: 'k', Body, ChecksumAlgorithm, ContentLength: content.length }
        await client.send(new PutObjectCommand(input))
        assert.ok(seen.at(-1).content.equals(content))
        assert.equal(seen.at(-1).checksum.algorithm, ChecksumAlgorithm)
        assert.deepEqual(seen.at(-1).md5, createHash('md5').update(content).digest())
      }
    }
  })

  it('is refused if it is not what its headers say', async () => {
    const { url, seen } = await startRecorder({ body: { maxBytes: 10 } })
    const text = '123456789'
    const good = `9\r\n${text}\r\n0\r\nx-amz-checksum-crc32:y/Q5Jg==\r\n\r\n`
    const crc = { 'x-amz-checksum-crc32': 'y/Q5Jg==' }
    for (const [headers, wire, expected] of [
      [{ 'content-md5': `${'A'.repeat(22)}==` }, text, '400 BadDigest'],
      [{ 'content-md5': 'short' }, text, '400 InvalidDigest'],
      [crc, 'other', '400 BadDigest'],
      [{ 'x-amz-checksum-crc32': 'y/Q5Jh==' }, text, '400 InvalidRequest'],
      [{ ...crc, 'x-amz-checksum-crc32c': '4waSgw==' }, text, '400 InvalidRequest'],
      [{ ...crc, 'x-amz-sdk-checksum-algorithm': 'SHA1' }, text, '400 InvalidRequest'],
      [{ 'x-amz-checksum-xxhash64': 'AAAAAAAAAAA=' }, text, '501 NotImplemented'],
      [{ 'x-amz-content-sha256': 'none' }, text, '400 InvalidArgument'],
      [{ 'x-amz-content-sha256': 'STREAMING-AWS4-HMAC-SHA256-PAYLOAD' }, good, '400 InvalidRequest'],
      [{ 'content-encoding': 'aws-chunked', 'x-amz-decoded-content-length': 0 }, '0\r\n\r\n', '400 InvalidRequest'],
      [{}, text + text, '400 EntityTooLarge'],
      [UNSIGNED, `9\r\n${text}\r\n${good}`, '400 EntityTooLarge'],
      [UNSIGNED, good.replace('y/Q5', 'z/Q5'), '400 BadDigest'],
      [UNSIGNED, good.replace(/x-amz.*/, ''), '400 MalformedTrailerError'],
      [UNSIGNED, good.replace('crc32', 'crc32c'), '400 MalformedTrailerError'],
      [UNSIGNED, good + '\r\n'.repeat(20), '400 MalformedTrailerError'],
      [UNSIGNED, good.replace('9', '8'), '400 IncompleteBody'],
      [UNSIGNED, '0'.repeat(1000), '400 IncompleteBody'],
      [{ ...UNSIGNED, 'x-amz-decoded-content-length': 8 }, good, '400 IncompleteBody'],
      [{ ...UNSIGNED, 'x-amz-decoded-content-length': 10 }, good, '400 IncompleteBody'],
    ]) {
      assert.equal(await send(url, 'PUT /b/k', headers, wire), expected, JSON.stringify([headers, wire]))
    }
    assert.deepEqual(seen, [])
    assert.equal(await send(url, 'PUT /b/k', UNSIGNED, good), '200')
  })

  it('can have a checksum computed, and headers about other content ignored', async () => {
    const { url, seen } = await startRecorder({ body: { algorithm: 'CRC32', ignoreChecksumHeaders: true } })
    assert.equal(await send(url, 'POST /b/k', { 'x-amz-checksum-sha1': 'abc-2' }, '123456789'), '200')
    assert.deepEqual(seen[0].checksum, { algorithm: 'CRC32', value: 'y/Q5Jg==' })
  })

  it('is asked for with 100 Continue only if it will be read', async () => {
    const { url } = await startRecorder({ body: { maxBytes: 10 } })
    const [wanted, refused] = [dial(url), dial(url)]
    wanted.socket.write(head('PUT /b/k', { expect: '100-continue', 'content-length': 2 }))
    await wanted.hears(/^HTTP\/1.1 100/)
    wanted.socket.write('hi')
    await wanted.hears(/200 OK/)

    refused.socket.write(head('PUT /b/k', { expect: '100-continue', 'content-length': 11 }))
    assert.match(await refused.closed, /^HTTP\/1.1 400.*Connection: close.*EntityTooLarge/s)
  })
})
