import assert from 'node:assert/strict'
import { createHash, createHmac } from 'node:crypto'
import { ListObjectsV2Command, PutObjectCommand } from '@aws-sdk/client-s3'
import { getSignedUrl } from '@aws-sdk/s3-request-presigner'
import { UnreachableError } from '@shoal/core'
import { Principal } from '@shoal/names'
import { authenticate } from '../src/auth/authenticate.ts'
import { parseTarget } from '../src/target.ts'
import { alice, cleanUp, exampleAuthorization, KEY, sdkFor, send, setClock, startRecorder } from './front.ts'

const sha256 = (text) => createHash('sha256').update(text).digest('hex')
const basic = (secret = KEY.secretKey) => ({ authorization: `Basic ${btoa(`${KEY.accessKey}:${secret}`)}` })
const EXAMPLE = {
  host: 'examplebucket.s3.amazonaws.com',
  'x-amz-date': '20130524T000000Z',
  'x-amz-content-sha256': sha256(''),
}
const NAMES = 'host;x-amz-content-sha256;x-amz-date'
const RANGED = {
  ...EXAMPLE,
  range: 'bytes=0-9',
  authorization: exampleAuthorization(
    'host;range;x-amz-content-sha256;x-amz-date',
    'f0e8bdb87c964420e857bd35b5d6ed310bd44f0170aba48dd91039c6036bdb41',
  ),
}
const PRESIGNED =
  `GET /test.txt?X-Amz-Algorithm=AWS4-HMAC-SHA256&X-Amz-Credential=${KEY.accessKey}%2F20130524%2Fus-east-1%2Fs3%2Faws4_request` +
  '&X-Amz-Date=20130524T000000Z&X-Amz-Expires=86400&X-Amz-SignedHeaders=host' +
  '&X-Amz-Signature=aeeed9bbccd4d02ee5c0109b86d86835f995330da4c265957d157751f604d404'

describe('a request target', () => {
  it('is decoded once and never normalised', () => {
    for (const path of ['/b/a//b', '/b//a', '//a', '/b/a/../b', '/b/a+b', '/b/./'])
      assert.equal(parseTarget(path).path, path)
    assert.deepEqual(parseTarget('/b/%2F%252F%C3%A9\xc3\xa9?a=1+2%2B=&acl&'), {
      rawPath: '/b/%2F%252F%C3%A9\xc3\xa9',
      path: '/b//%2Féé',
      query: new Map(Object.entries({ a: '1 2+=', acl: '' })),
    })
  })

  it('is refused if it has no single meaning', () => {
    for (const url of ['/%', '/%ff', '/%ED%A0%80', '/\xe9', '/?a=%zz', '*']) {
      assert.throws(() => parseTarget(url), { status: 400, code: 'InvalidURI' })
    }
    assert.throws(() => parseTarget('/?a=1&%61=2'), { status: 400, code: 'InvalidArgument' })
  })
})

describe('authentication', () => {
  afterEach(cleanUp)

  it("accepts the examples of S3's documentation", async () => {
    setClock()
    const { url, seen } = await startRecorder()
    const signed = (signature) => ({ ...EXAMPLE, authorization: exampleAuthorization(NAMES, signature) })
    const text = 'Welcome to Amazon S3.'
    const put = {
      ...EXAMPLE,
      date: 'Fri, 24 May 2013 00:00:00 GMT',
      'x-amz-storage-class': 'REDUCED_REDUNDANCY',
      'x-amz-content-sha256': sha256(text),
      authorization: exampleAuthorization(
        `date;${NAMES};x-amz-storage-class`,
        '98ad721746da40c64f1a55b78f14c238d841ea1380cd77a1b5971af0ece108bd',
      ),
    }
    const answers = await Promise.all([
      send(url, 'GET /test.txt', RANGED),
      send(url, 'PUT /test$file.text', put, text),
      send(url, 'GET /?lifecycle', signed('fea454ca298b7da1c68078a5d1bdbfbbe0d65c699e0f91ac7a200a0136783543')),
      send(
        url,
        'GET /?prefix=J&max-keys=2',
        signed('34b48302e7b5fa45bde8084f4b7868a86f0a534bc59db6670ed5711ef69dc6f7'),
      ),
      send(url, PRESIGNED, { host: EXAMPLE.host }),
    ])
    assert.deepEqual(answers, Array(5).fill('200'))
    assert.ok(seen.every(({ caller }) => caller.principal === alice))
    assert.equal(await send(url, 'PUT /test$file.text', put, text.toUpperCase()), '400 XAmzContentSHA256Mismatch')
  })

  it("refuses what was changed or is not supported, with S3's codes", async () => {
    setClock()
    const { url, seen } = await startRecorder()
    const edited = (from, to) => ({ authorization: RANGED.authorization.replace(from, to) })
    for (const [change, expected] of [
      [{ range: 'bytes=0-8' }, '403 SignatureDoesNotMatch'],
      [{ host: 'other' }, '403 SignatureDoesNotMatch'],
      [{ 'x-amz-content-sha256': 'UNSIGNED-PAYLOAD' }, '403 SignatureDoesNotMatch'],
      [edited(/.$/, ''), '403 SignatureDoesNotMatch'],
      [{ 'x-amz-copy-source': 'b/k' }, '403 AccessDenied'],
      [edited('host;', ''), '403 AccessDenied'],
      [{ 'x-amz-date': undefined }, '403 AccessDenied'],
      [edited('AKIA', 'NONE'), '403 InvalidAccessKeyId'],
      [edited('/s3/', '/sts/'), '400 AuthorizationHeaderMalformed'],
      [edited('0524', '0523'), '400 AuthorizationHeaderMalformed'],
      [edited(/,.*/, ''), '400 AuthorizationHeaderMalformed'],
      [{ 'x-amz-content-sha256': undefined }, '400 InvalidRequest'],
      [edited('HMAC', 'ECDSA-P256'), '400 InvalidRequest'],
      [{ authorization: 'AWS key:signature' }, '400 InvalidRequest'],
      [{ 'x-amz-security-token': 't' }, '400 InvalidToken'],
      [basic(), '400 InvalidArgument'],
    ]) {
      assert.equal(await send(url, 'GET /test.txt', { ...RANGED, ...change }), expected, JSON.stringify(change))
    }
    for (const line of ['DELETE /test.txt', 'GET //test.txt', 'GET /test.txt?acl']) {
      assert.equal(await send(url, line, RANGED), '403 SignatureDoesNotMatch')
    }
    const { host } = EXAMPLE
    assert.equal(await send(url, `${PRESIGNED}&acl`, { host }), '403 SignatureDoesNotMatch')
    assert.equal(await send(url, PRESIGNED, { host, 'x-amz-copy-source': 'b/k' }), '403 AccessDenied')
    assert.equal(await send(url, PRESIGNED.replace('86400', '604801')), '400 AuthorizationQueryParametersError')
    assert.equal(await send(url, PRESIGNED, RANGED), '400 InvalidArgument')
    assert.deepEqual(seen, [])
  })

  it('holds a header to 15 minutes, and a URL to its expiry', async () => {
    const { url } = await startRecorder()
    for (const [seconds, header, presigned] of [
      [-901, '403 RequestTimeTooSkewed', '403 AccessDenied'],
      [-900, '200', '200'],
      [900, '200', '200'],
      [86400, '403 RequestTimeTooSkewed', '200'],
      [86401, '403 RequestTimeTooSkewed', '403 AccessDenied'],
    ]) {
      setClock(seconds)
      assert.equal(await send(url, 'GET /test.txt', RANGED), header)
      assert.equal(await send(url, PRESIGNED, { host: EXAMPLE.host }), presigned)
    }
  })

  it("accepts the SDK's signatures of awkward keys, queries and headers", async () => {
    const { url, seen } = await startRecorder()
    const client = sdkFor(url)
    for (const Key of ['a b', 'a+b', 'a//b', '/a', 'a/../b', '%2F', "é😀!*'()~&=?#"]) {
      await client.send(new PutObjectCommand({ Bucket: 'b', Key, Body: 'x', Metadata: { note: 'two  spaces' } }))
      assert.equal(seen.at(-1).path, `/b/${Key}`)
      await client.send(new ListObjectsV2Command({ Bucket: 'b', Prefix: Key }))
      assert.equal(seen.at(-1).query.get('prefix'), Key)
    }
  })

  it("takes a presigned URL's parameters for headers, and logs none of them", async () => {
    const { url, seen, logged } = await startRecorder()
    const presign = (input) => getSignedUrl(sdkFor(url), new PutObjectCommand({ Bucket: 'b', Key: 'a b', ...input }))
    const put = async (link, body) => (await fetch(link, { method: 'PUT', body })).status
    assert.equal(await put(await presign({ Metadata: { colour: 'red' } }), 'anything'), 200)
    assert.equal(seen[0].headers['x-amz-meta-colour'], 'red')

    const exact = await presign({ ChecksumCRC32: 'y/Q5Jg==' })
    assert.deepEqual([await put(exact, '123456789'), await put(exact, 'other')], [200, 400])
    assert.equal(await put(await presign({ Metadata: { broken: 'a\r\nb' } }), ''), 400)
    assert.doesNotMatch(JSON.stringify(logged), /Signature|AKIA/)
  })

  it('takes Basic, and signatures as curl makes them, for the API', async () => {
    setClock()
    const { url, seen } = await startRecorder({ api: true })
    assert.equal(await send(url, 'GET /', basic()), '200')
    assert.equal(await send(url, 'GET /', basic('wrong')), '403 SignatureDoesNotMatch')

    const [time, scope] = [EXAMPLE['x-amz-date'], '20130524/us-east-1/s3/aws4_request']
    const hmac = (key, text) => createHmac('sha256', key).update(text).digest()
    const canonical = `POST\n/a:b\nz=1&a=b/c&f\nhost:localhost\nx-amz-date:${time}\n\nhost;x-amz-date\n${sha256('hi')}`
    const key = scope.split('/').reduce(hmac, `AWS4${KEY.secretKey}`)
    const signature = hmac(key, `AWS4-HMAC-SHA256\n${time}\n${scope}\n${sha256(canonical)}`).toString('hex')
    const headers = { 'x-amz-date': time, authorization: exampleAuthorization('host;x-amz-date', signature) }
    const line = 'POST /a:b?z=1&a=b/c&f'
    assert.equal(await send(url, line, headers, 'hi'), '200')
    assert.equal(String(seen.at(-1).content), 'hi')
    assert.equal(await send(url, line, headers, 'ho'), '403 SignatureDoesNotMatch')
    assert.equal(await send(url, line, { ...headers, 'content-length': 1 << 21 }), '400 InvalidRequest')
  })

  it('asks the catalog before it refuses, and hears of a revocation', async () => {
    const exchange = { request: { url: '/', headers: basic() } }
    let [cached, current] = [undefined, alice]
    const keys = { find: async (_, options) => (options?.fresh ? (cached = current) : cached) }
    const caller = await authenticate(exchange, keys, { api: true })
    const mayRead = (principal) => principal.may('read', 'b')
    await assert.rejects(caller.require(mayRead), { code: 'AccessDenied' })
    current = new Principal('alice', [{ space: 'b', prefix: '', rights: ['read'] }], KEY)
    await caller.require(mayRead)
    cached = current = undefined
    await assert.rejects(caller.require(mayRead), { code: 'AccessDenied' })

    const cutOff = { find: () => Promise.reject(new UnreachableError('no quorum')) }
    await assert.rejects(authenticate(exchange, cutOff, { api: true }), UnreachableError)
  })

  it('takes a request with no credentials for anonymous', async () => {
    const { url, seen } = await startRecorder()
    assert.equal(await send(url, 'GET /b/k?x-amz-meta-a=1'), '200')
    assert.equal(seen[0].caller.principal.name, 'anonymous')
  })
})
