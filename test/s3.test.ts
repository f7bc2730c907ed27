/** The S3 endpoint of a three-group cluster, driven by the AWS SDK. */
import assert from 'node:assert/strict'
import { createHash, randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { Readable } from 'node:stream'
import { crc32 } from 'node:zlib'
import { GetObjectCommand, PutObjectCommand } from '@aws-sdk/client-s3'
import { Upload } from '@aws-sdk/lib-storage'
import { getSignedUrl } from '@aws-sdk/s3-request-presigner'
import { bytesOf, eventually, md5, refused, S3Cluster, sha256, textOf } from './support/s3.ts'

const MIB = 1024 * 1024
const crcOf = (bytes) => Buffer.from(crc32(bytes).toString(16).padStart(8, '0'), 'hex').toString('base64')
const byBytes = (a, b) => Buffer.compare(Buffer.from(a), Buffer.from(b))
const keysOf = (list = []) => list.map(({ Key }) => Key)
const prefixesOf = ({ CommonPrefixes = [] }) => CommonPrefixes.map(({ Prefix }) => Prefix)

describe('S3', () => {
  let site, s3, second, third, shoal, Bucket
  const put = (Key, Body = Key, more = {}) => s3.putObject({ Bucket, Key, Body, ...more })
  const get = (Key, more = {}) => second.getObject({ Bucket, Key, ...more })
  const head = (Key, more = {}) => third.headObject({ Bucket, Key, ...more })
  const copy = (from, Key, more = {}) =>
    s3.copyObject({ Bucket, Key, CopySource: `${Bucket}/${encodeURIComponent(from)}`, ...more })
  const refOf = async (key, bucket = Bucket) => String((await shoal.names.lookup(`${bucket}/${key}`)).ref)

  before(async () => {
    site = await S3Cluster.start()
    ;[s3, second, third] = site.gateways
    shoal = site.cluster.client
    Bucket = await site.bucket()
  })
  after(() => site?.close())

  describe('buckets', () => {
    it('are made, listed and removed once they are empty', async () => {
      const at = { Bucket: 'life.cycle' }
      await refused(s3.putObject({ ...at, Key: 'k', Body: 'x' }), 404, 'NoSuchBucket')
      await refused(s3.headBucket(at), 404)
      await s3.createBucket({ ...at, CreateBucketConfiguration: { LocationConstraint: 'eu-west-3' } })
      await refused(second.createBucket(at), 409, 'BucketAlreadyOwnedByYou')
      assert.equal((await third.getBucketLocation(at)).LocationConstraint || '', '')
      assert.equal((await third.getBucketVersioning(at)).Status, undefined)
      const first = await s3.listBuckets({ MaxBuckets: 1 })
      const rest = await s3.listBuckets({ ContinuationToken: first.ContinuationToken })
      assert.deepEqual(
        [...first.Buckets, ...rest.Buckets].map(({ Name }) => Name),
        [Bucket, at.Bucket],
      )

      await s3.putObject({ ...at, Key: 'k', Body: 'x' })
      await refused(s3.deleteBucket(at), 409, 'BucketNotEmpty')
      await s3.deleteObject({ ...at, Key: 'k' })
      await s3.createMultipartUpload({ ...at, Key: 'unfinished' })
      await second.deleteBucket(at)
      await refused(s3.putObject({ ...at, Key: 'k', Body: 'x' }), 404, 'NoSuchBucket')
      await refused(third.listObjectsV2({ ...at, MaxKeys: 0 }), 404, 'NoSuchBucket')
    })

    it("follow S3's rules for new names", async () => {
      for (const name of ['ab', 'a_b', 'Abc', 'a..b', 'abc-', '10.0.0.1', 'xn--a']) {
        await refused(s3.createBucket({ Bucket: name }), 400, 'InvalidBucketName')
      }
    })

    it('answer at their own host names', async () => {
      const host = `${Bucket}.localhost:${new URL(site.urls[0]).port}`
      assert.equal((await site.send('PUT', '/_shoal/health', { host }, 'mine')).status, 200)
      assert.equal(await textOf(get('_shoal/health')), 'mine')
      assert.match((await site.send('GET', '/?prefix=_', { host })).text, /<Key>_shoal\/health<\/Key>/)
    })
  })

  describe('objects', () => {
    it('keep their headers, metadata and checksum, and never run as the origin', async () => {
      const described = {
        ContentType: 'text/html',
        CacheControl: 'max-age=9',
        ContentDisposition: 'attachment; filename="a b"',
        ContentEncoding: 'identity',
        ContentLanguage: 'fr',
        Metadata: { mtime: '1.5', odd: '<a> & "b"' },
      }
      assert.equal((await put('page', '<p>', described)).ETag, `"${md5('<p>')}"`)
      const found = await head('page', { ChecksumMode: 'ENABLED' })
      assert.deepEqual(found, { ...found, ...described, ContentLength: 3, ChecksumCRC32: crcOf('<p>') })
      assert.equal(found.VersionId, undefined)
      const { headers } = await site.send('GET', `/${Bucket}/page?v=2`)
      assert.equal(headers['content-security-policy'], 'sandbox')
      await refused(put('page', 'x', { Metadata: { big: 'x'.repeat(2046) } }), 400, 'MetadataTooLarge')
      await refused(put('k'.repeat(1025)), 400, 'KeyTooLongError')
      await refused(put('page', 'x', { ContentMD5: md5('y', 'base64') }), 400, 'BadDigest')
    })

    it('go through presigned URLs, whose text stays text in headers', async () => {
      const signer = site.client(site.key, { requestChecksumCalculation: 'WHEN_REQUIRED' })
      const at = { Bucket, Key: 'signed é' }
      const up = await getSignedUrl(signer, new PutObjectCommand({ ...at, Metadata: { who: 'Zoë 水' } }))
      assert.equal((await fetch(up, { method: 'PUT', body: 'hello' })).status, 200)
      const fetchAs = async (name) =>
        fetch(await getSignedUrl(signer, new GetObjectCommand({ ...at, ResponseContentDisposition: name })))
      const down = await fetchAs('inline; filename="水"')
      assert.equal(await down.text(), 'hello')
      assert.equal(String(Buffer.from(down.headers.get('content-disposition'), 'latin1')), 'inline; filename="水"')
      assert.equal(down.headers.get('x-amz-meta-who'), `=?UTF-8?B?${Buffer.from('Zoë 水').toString('base64')}?=`)
      assert.equal((await fetchAs('a\r\nset-cookie: b')).status, 400)
    })

    it('are stored without aws-chunked framing, signed or not, and refused with a wrong checksum', async () => {
      await put('framed', Readable.from([Buffer.from('one '), Buffer.from('two')]), {
        ContentLength: 7,
        ContentEncoding: 'br',
      })
      assert.equal((await head('framed')).ContentEncoding, 'br')
      assert.equal(await textOf(get('framed')), 'one two')

      const send = (isSigned, text, crc) => {
        const { outgoing, answer, chunk, trailer } = site.open('PUT', `/${Bucket}/framed`, {
          'content-encoding': 'aws-chunked',
          'x-amz-content-sha256': `STREAMING-${isSigned ? 'AWS4-HMAC-SHA256' : 'UNSIGNED'}-PAYLOAD-TRAILER`,
          'x-amz-decoded-content-length': text.length,
          'x-amz-trailer': 'x-amz-checksum-crc32',
        })
        const line = `x-amz-checksum-crc32:${crc}`
        outgoing.end(
          isSigned ? chunk(text) + chunk('') + trailer(line) : `${text.length}\r\n${text}\r\n0\r\n${line}\r\n\r\n`,
        )
        return answer
      }
      for (const isSigned of [true, false]) {
        const text = String(isSigned)
        assert.equal((await send(isSigned, text, crcOf(text))).status, 200)
        assert.match((await send(isSigned, 'wrong', crcOf(text))).text, /BadDigest/)
        const found = await get('framed')
        assert.deepEqual([await textOf(found), found.ContentEncoding], [text, undefined])
      }
    })

    it('are read in ranges', async () => {
      const [{ ETag }] = await Promise.all([put('ten', '0123456789'), put('empty', Buffer.alloc(0))])
      const ranges = { '2-4': '234', '7-': '789', '-2': '89', '-99': '0123456789', '8-99': '89', '4-2': '0123456789' }
      for (const [range, text] of Object.entries(ranges))
        assert.equal(await textOf(get('ten', { Range: `bytes=${range}` })), text)
      assert.equal((await head('ten', { Range: 'bytes=2-4' })).ContentRange, 'bytes 2-4/10')
      await refused(get('ten', { Range: 'bytes=10-' }), 416, 'InvalidRange')
      await refused(get('ten', { Range: 'bytes=-0' }), 416, 'InvalidRange')
      await refused(get('empty', { Range: 'bytes=0-' }), 416, 'InvalidRange')
      assert.equal(await textOf(get('empty')), '')
      const resume = async (tag) =>
        (await site.send('GET', `/${Bucket}/ten`, { range: 'bytes=9-', 'if-range': tag })).text
      assert.deepEqual([await resume(ETag), await resume('"old"')], ['9', '0123456789'])
    })

    it('are read under conditions', async () => {
      await put('when')
      const { ETag, LastModified } = await head('when')
      const past = new Date(0)
      await refused(get('when', { IfMatch: '"other"' }), 412, 'PreconditionFailed')
      await refused(get('when', { IfUnmodifiedSince: past }), 412, 'PreconditionFailed')
      await refused(get('when', { IfNoneMatch: `"other", ${ETag}`, IfModifiedSince: past }), 304)
      await refused(get('when', { IfModifiedSince: LastModified }), 304)
      await head('when', { IfMatch: ETag, IfUnmodifiedSince: past })
      await head('when', { IfNoneMatch: '"other"', IfModifiedSince: LastModified })
    })

    it('are copied by binding the same value', async () => {
      const [from, bytes, other] = ['from ?+é', randomBytes(20_000), await site.bucket()]
      const { ETag } = await put(from, bytes, { Metadata: { a: '1' }, Tagging: 't=1' })
      const CopySource = `/${Bucket}/${encodeURIComponent(from)}`
      assert.equal((await s3.copyObject({ Bucket: other, Key: 'to', CopySource })).CopyObjectResult.ETag, ETag)
      assert.equal(await refOf('to', other), await refOf(from))
      const copied = await third.getObject({ Bucket: other, Key: 'to' })
      assert.deepEqual([copied.Metadata, copied.TagCount, await bytesOf(copied)], [{ a: '1' }, 1, bytes])

      await refused(copy(from, from), 400, 'InvalidRequest')
      await copy(from, from, { MetadataDirective: 'REPLACE', Metadata: { b: '2' }, ChecksumAlgorithm: 'SHA256' })
      const changed = await head(from, { ChecksumMode: 'ENABLED' })
      assert.deepEqual(
        [changed.Metadata, changed.TagCount, changed.ChecksumSHA256],
        [{ b: '2' }, 1, sha256(bytes, 'base64')],
      )
      await refused(copy(from, 'to', { CopySourceIfNoneMatch: ETag }), 412, 'PreconditionFailed')
      await refused(copy('absent', 'to'), 404, 'NoSuchKey')
      await refused(s3.copyObject({ Bucket, Key: 'to', CopySource: 'nowhere/k' }), 404, 'NoSuchBucket')
    })

    it('have tags, which change nothing else', async () => {
      const at = { Bucket, Key: 'tagged' }
      const { ETag } = await put(at.Key, 'x', { Tagging: 'b=x%20y&a=' })
      assert.deepEqual((await second.getObjectTagging(at)).TagSet, [
        { Key: 'a', Value: '' },
        { Key: 'b', Value: 'x y' },
      ])
      const TagSet = [{ Key: 'é', Value: '</Value>&' }]
      await s3.putObjectTagging({ ...at, Tagging: { TagSet } })
      assert.deepEqual((await second.getObjectTagging(at)).TagSet, TagSet)
      await refused(s3.putObjectTagging({ ...at, Tagging: { TagSet: [...TagSet, ...TagSet] } }), 400, 'InvalidTag')
      await s3.deleteObjectTagging(at)
      const found = await get(at.Key)
      assert.deepEqual([found.ETag, found.TagCount, await textOf(found)], [ETag, undefined, 'x'])
    })

    it('are deleted in batches, each under its own condition', async () => {
      const keys = ['batch/ a ', 'batch/\r\n', 'batch/\x01', 'batch/<&>', 'batch/kept']
      await Promise.all(keys.map((key) => put(key)))
      const absent = Array.from({ length: 995 }, (_, index) => ({ Key: String(index).padEnd(1024, 'x') }))
      const Objects = [
        ...keys.slice(0, 3).map((Key) => ({ Key })),
        ...keys.slice(3).map((Key) => ({ Key, ETag: md5(keys[3]) })),
        ...absent,
      ]
      const { Deleted, Errors } = await s3.deleteObjects({ Bucket, Delete: { Objects } })
      assert.deepEqual(
        [Deleted.length, Errors.map(({ Key, Code }) => [Key, Code])],
        [999, [['batch/kept', 'PreconditionFailed']]],
      )
      assert.deepEqual(keysOf((await s3.listObjectsV2({ Bucket, Prefix: 'batch/' })).Contents), ['batch/kept'])
    })

    it('are not deleted by XML that is broken, deep or has a DOCTYPE', async () => {
      const one = (key) => `<Delete><Object><Key>${key}</Key></Object></Delete>`
      const bodies = [
        '',
        '<Delete/>',
        one('a').slice(0, -9),
        one('&x;'),
        one('&#xd800;'),
        one('a<b/>'),
        '<a>'.repeat(9999),
      ]
      for (const body of [...bodies, `<!DOCTYPE Delete [<!ENTITY x "y">]>${one('&x;')}`]) {
        assert.match((await site.send('POST', `/${Bucket}?delete=`, {}, body)).text, /MalformedXML/)
      }
    })

    it('are the names of the SDK, both ways', async () => {
      await shoal.names.update('s_1/notes.txt', await shoal.files.put('from the SDK'))
      await shoal.names.update('s_1/doc', (await shoal.xml.import('<a>é</a>')).ref)
      const file = await s3.getObject({ Bucket: 's_1', Key: 'notes.txt' })
      assert.deepEqual([file.ContentType, await textOf(file)], ['text/plain', 'from the SDK'])
      assert.match(file.ETag, /^"[\da-f]{32}-1"$/)
      await s3.copyObject({ Bucket, Key: 'doc', CopySource: 's_1/doc' })
      const document = await get('doc')
      assert.equal(document.ContentType, 'application/xml')
      assert.match(await textOf(document), /<a>é<\/a>/)

      await put('small', 'from S3')
      assert.equal(
        String(Buffer.concat(await Readable.from(shoal.files.read(await refOf('small'))).toArray())),
        'from S3',
      )
    })

    it('are not bound by an upload that was cut off', async () => {
      const headers = { 'content-length': 2 * MIB, expect: '100-continue' }
      const { outgoing, answer } = site.open('PUT', `/${Bucket}/cut`, headers)
      await once(outgoing, 'continue')
      outgoing.write(randomBytes(MIB), () => outgoing.socket.end())
      assert.notEqual((await answer.catch(() => ({}))).status, 200)
      await put('cut', 'whole', { IfNoneMatch: '*' })
      assert.equal(await textOf(get('cut')), 'whole')
    })

    it('are left alone by what is not supported, which says so', async () => {
      const at = { Bucket, Key: 'plain' }
      await put(at.Key, 'x', { ACL: 'private', StorageClass: 'STANDARD' })
      const features = [
        { ACL: 'public-read' },
        { GrantRead: 'id=a' },
        { ServerSideEncryption: 'AES256' },
        { StorageClass: 'GLACIER' },
        { ObjectLockLegalHoldStatus: 'ON' },
        { WebsiteRedirectLocation: '/a' },
        { WriteOffsetBytes: 1 },
        { IfNoneMatch: '"etag"' },
      ]
      const calls = [
        ...features.map((feature) => put(at.Key, 'y', feature)),
        s3.putObjectAcl({ ...at, ACL: 'private' }),
        s3.getObjectRetention(at),
        s3.restoreObject(at),
        s3.getBucketPolicy({ Bucket }),
        s3.deleteBucketCors({ Bucket }),
        s3.deleteBucketLifecycle({ Bucket }),
        s3.createBucket({ Bucket: 'locked', ObjectLockEnabledForBucket: true }),
      ]
      await Promise.all(calls.map((call) => refused(call, 501, 'NotImplemented')))
      assert.equal((await site.send('PUT', `/${Bucket}/plain?future=`, {}, 'y')).status, 501)
      assert.equal(await textOf(get(at.Key)), 'x')
    })
  })

  describe('listings', () => {
    const keys = [
      'a',
      'a b',
      'a+b',
      'a%2Fb',
      'a/',
      'a//b',
      'a/b',
      '/a',
      'c\x01\r',
      'd/a/1',
      'd/a/2',
      'd/ab/3',
      '\uff5e',
      '😀',
    ]
    let at
    const pagesOf = async (version, options) => {
      const names = []
      for (let next = {}; next;) {
        const page = await second[version]({ ...at, MaxKeys: 1, ...options, ...next })
        names.push(...keysOf(page.Contents ?? page.Versions), ...prefixesOf(page))
        const { NextContinuationToken: ContinuationToken, NextMarker: Marker, NextKeyMarker: KeyMarker } = page
        next = page.IsTruncated && { ContinuationToken, Marker, KeyMarker, VersionIdMarker: page.NextVersionIdMarker }
      }
      return names
    }
    before(async () => {
      at = { Bucket: await site.bucket() }
      await Promise.all(keys.map((Key) => s3.putObject({ ...at, Key, Body: Key })))
    })

    it('keep keys distinct and unchanged, in the order of their UTF-8 bytes', async () => {
      for (const Key of keys) assert.equal(await textOf(third.getObject({ ...at, Key })), Key)
      const { Contents, IsTruncated } = await s3.listObjectsV2({ ...at, EncodingType: 'url', MaxKeys: keys.length })
      assert.equal(IsTruncated, false)
      assert.deepEqual(keysOf(Contents).map(decodeURIComponent), keys.toSorted(byBytes))
      assert.deepEqual(keysOf(Contents).slice(2, 5), ['a%20b', 'a%252Fb', 'a%2Bb'])
    })

    for (const version of ['listObjects', 'listObjectsV2', 'listObjectVersions']) {
      it(`give every key and prefix once, one a page (${version})`, async () => {
        assert.deepEqual(await pagesOf(version, { Prefix: 'd/a' }), ['d/a/1', 'd/a/2', 'd/ab/3'])
        assert.deepEqual(await pagesOf(version, { Prefix: 'd/a', Delimiter: '/' }), ['d/a/', 'd/ab/'])
        assert.deepEqual(await pagesOf(version, { Prefix: 'a', Delimiter: '/' }), ['a', 'a b', 'a%2Fb', 'a+b', 'a/'])
        assert.deepEqual(await pagesOf(version, { MaxKeys: 0 }), [])
      })
    }

    it('start after any text', async () => {
      assert.deepEqual(await pagesOf('listObjectsV2', { StartAfter: 'd/a/11', Prefix: 'd' }), ['d/a/2', 'd/ab/3'])
      await refused(s3.listObjectsV2({ ...at, ContinuationToken: '!' }), 400, 'InvalidArgument')
      await refused(s3.listObjectsV2({ ...at, MaxKeys: -1 }), 400, 'InvalidArgument')
    })
  })

  describe('conditional writes', () => {
    const race = async (count, write) => {
      const outcomes = await Promise.allSettled(
        Array.from({ length: count }, (_, index) => write(site.gateways[index % 3], `racer ${index}`)),
      )
      const losses = outcomes.filter(({ reason }) => reason).map(({ reason }) => reason.name)
      assert.deepEqual(losses, Array(count - 1).fill('PreconditionFailed'))
      return `racer ${outcomes.findIndex(({ value }) => value)}`
    }

    it('let exactly one of 50 racers create a key, and one of 12 replace it', async () => {
      const creator = await race(50, (gateway, Body) =>
        gateway.putObject({ Bucket, Key: 'race', Body, IfNoneMatch: '*' }),
      )
      assert.equal(await textOf(get('race')), creator)
      const IfMatch = `"${md5(creator)}"`
      const heir = await race(12, (gateway, name) =>
        gateway.putObject({ Bucket, Key: 'race', Body: `${name}!`, IfMatch }),
      )
      assert.equal(await textOf(get('race')), `${heir}!`)
    })

    it('guard copies and deletes', async () => {
      const { ETag } = await put('guarded')
      await refused(put('unbound', 'x', { IfMatch: ETag }), 404, 'NoSuchKey')
      await copy('guarded', 'twin', { IfNoneMatch: '*' })
      await refused(copy('guarded', 'twin', { IfNoneMatch: '*' }), 412, 'PreconditionFailed')
      await refused(s3.deleteObject({ Bucket, Key: 'twin', IfMatch: '"other"' }), 412, 'PreconditionFailed')
      await s3.deleteObject({ Bucket, Key: 'twin', IfMatch: ETag })
      await refused(head('twin'), 404)
    })
  })

  describe('multipart uploads', () => {
    const pieces = [randomBytes(5 * MIB), randomBytes(100)]
    const whole = Buffer.concat(pieces)
    const begin = async (Key, more = {}) => ({
      Bucket,
      Key,
      UploadId: (await s3.createMultipartUpload({ Bucket, Key, ...more })).UploadId,
    })
    const send = async (upload, PartNumber, Body, more = {}) => {
      const { $metadata: _, ...part } = await site.gateways[PartNumber % 3].uploadPart({
        ...upload,
        PartNumber,
        Body,
        ...more,
      })
      return { ...part, PartNumber }
    }
    const complete = (upload, Parts, more = {}) =>
      third.completeMultipartUpload({ ...upload, MultipartUpload: { Parts }, ...more })

    it("go on at any node, and end with the MD5 of the parts' MD5s", async () => {
      const upload = await begin('big', { ContentType: 'a/b', Metadata: { a: '1' } })
      const parts = [await send(upload, 1, pieces[0]), await send(upload, 5, pieces[1])]
      const spare = await send(upload, 10_000, 'spare')
      const page = await second.listParts({ ...upload, PartNumberMarker: '1', MaxParts: 1 })
      assert.deepEqual(
        [page.Parts.map(({ Size }) => Size), page.IsTruncated, page.NextPartNumberMarker],
        [[100], true, '5'],
      )
      await refused(complete(upload, parts.toReversed()), 400, 'InvalidPartOrder')
      await refused(complete(upload, [{ ...parts[0], ETag: spare.ETag }]), 400, 'InvalidPart')
      await refused(complete(upload, [...parts, spare]), 400, 'EntityTooSmall')
      await refused(complete({ ...upload, Key: 'other' }, parts), 404, 'NoSuchUpload')
      await refused(head('big'), 404)

      const etag = `"${md5(Buffer.concat(pieces.map((piece) => md5(piece, 'buffer'))))}-2"`
      for (const _ of ['first', 'retry']) assert.equal((await complete(upload, parts, { IfNoneMatch: '*' })).ETag, etag)
      await refused(send(upload, 1, 'late'), 404, 'NoSuchUpload')
      const found = await get('big')
      assert.deepEqual(
        [found.ETag, found.ContentType, found.Metadata, md5(await bytesOf(found))],
        [etag, 'a/b', { a: '1' }, md5(whole)],
      )
      const last = await get('big', { PartNumber: 2 })
      assert.deepEqual([last.PartsCount, await bytesOf(last)], [2, pieces[1]])
      await refused(get('big', { PartNumber: 3 }), 416, 'InvalidPartNumber')
      const attributes = await s3.getObjectAttributes({
        Bucket,
        Key: 'big',
        ObjectAttributes: ['ObjectSize', 'ObjectParts'],
      })
      assert.deepEqual([attributes.ObjectSize, attributes.ObjectParts.TotalPartsCount], [whole.length, 2])
    })

    it("work with the SDK's uploader, and have a composite checksum", async () => {
      await new Upload({
        client: s3,
        params: { Bucket, Key: 'managed', Body: whole, ChecksumAlgorithm: 'SHA256' },
      }).done()
      const composite = createHash('sha256').update(Buffer.concat(pieces.map((piece) => sha256(piece, 'buffer'))))
      const found = await head('managed', { ChecksumMode: 'ENABLED' })
      assert.deepEqual([found.ChecksumSHA256, found.ChecksumType], [`${composite.digest('base64')}-2`, 'COMPOSITE'])
    })

    it('copy whole objects and ranges, and check a CRC of the whole', async () => {
      await Promise.all([put('head', pieces[0]), put('tail', Buffer.concat([Buffer.from('xx'), pieces[1]]))])
      const upload = await begin('joined', { ChecksumAlgorithm: 'CRC32', ChecksumType: 'FULL_OBJECT' })
      const copyPart = async (PartNumber, key, CopySourceRange) => {
        const answer = await second.uploadPartCopy({
          ...upload,
          PartNumber,
          CopySource: `${Bucket}/${key}`,
          CopySourceRange,
        })
        return { PartNumber, ETag: answer.CopyPartResult.ETag }
      }
      await refused(copyPart(2, 'tail', 'bytes=2-102'), 400, 'InvalidArgument')
      const parts = [await copyPart(1, 'head'), await copyPart(2, 'tail', 'bytes=2-101')]
      assert.deepEqual(
        parts.map(({ ETag }) => ETag),
        pieces.map((piece) => `"${md5(piece)}"`),
      )
      await refused(complete(upload, parts, { ChecksumCRC32: crcOf('other') }), 400, 'BadDigest')
      await refused(complete(upload, parts, { MpuObjectSize: 1 }), 400, 'InvalidRequest')
      await put('joined')
      await refused(complete(upload, parts, { IfNoneMatch: '*' }), 412, 'PreconditionFailed')
      await complete(upload, parts, { ChecksumCRC32: crcOf(whole), IfMatch: md5('joined') })
      const found = await get('joined', { ChecksumMode: 'ENABLED' })
      assert.deepEqual([found.ChecksumCRC32, md5(await bytesOf(found))], [crcOf(whole), md5(whole)])
    })

    it('are listed by key and then by start, until they are aborted', async () => {
      const uploads = []
      for (const key of ['up/a', 'up/a', 'up/b/1', 'up/b/2', 'up/c']) uploads.push(await begin(key))
      const listed = []
      for (let next = {}; next;) {
        const page = await second.listMultipartUploads({
          Bucket,
          Prefix: 'up/',
          Delimiter: '/',
          MaxUploads: 1,
          ...next,
        })
        listed.push(...(page.Uploads ?? []).map(({ UploadId }) => UploadId), ...prefixesOf(page))
        next = page.IsTruncated && { KeyMarker: page.NextKeyMarker, UploadIdMarker: page.NextUploadIdMarker }
      }
      assert.deepEqual(listed, [uploads[0].UploadId, uploads[1].UploadId, 'up/b/', uploads[4].UploadId])
      const part = await send(uploads[0], 1, 'x')
      await Promise.all(uploads.map((upload) => third.abortMultipartUpload(upload)))
      await refused(complete(uploads[0], [part]), 404, 'NoSuchUpload')
      assert.equal((await s3.listMultipartUploads({ Bucket, Prefix: 'up/' })).Uploads, undefined)
    })
  })

  describe('versioning', () => {
    it('lets a delete marker go after the history is cut to one, and shows a suspension to the SDK', async () => {
      const at = { Bucket: await site.bucket('Enabled'), Key: 'k' }
      await s3.putObject({ ...at, Body: 'x' })
      const { VersionId } = await s3.deleteObject(at)
      await s3.putBucketVersioning({ ...at, VersioningConfiguration: { Status: 'Suspended' } })
      assert.equal((await shoal.spaces.show(at.Bucket)).suspended, true)
      assert.equal((await shoal.spaces.set(at.Bucket, { history: 1 })).suspended, undefined)
      assert.equal((await s3.deleteObject({ ...at, VersionId })).DeleteMarker, true)
      await s3.deleteBucket(at)
    })

    it('hides an object behind a delete marker, which keeps its bucket', async () => {
      const at = { Bucket: await site.bucket('Enabled'), Key: 'k' }
      const { VersionId } = await s3.putObject({ ...at, Body: 'one' })
      const marker = await s3.deleteObject(at)
      assert.equal(marker.DeleteMarker, true)
      await assert.rejects(s3.getObject(at), ({ $response }) => $response.headers['x-amz-delete-marker'] === 'true')
      await refused(s3.getObject({ ...at, VersionId: marker.VersionId }), 405, 'MethodNotAllowed')
      const resumed = await s3.listObjectVersions({ Bucket: at.Bucket, KeyMarker: 'k', VersionIdMarker: 'null' })
      assert.deepEqual([resumed.Versions.length, resumed.DeleteMarkers.length], [1, 1])
      await refused(s3.getObject({ ...at, VersionId: 'nonsense' }), 400, 'InvalidArgument')
      await s3.putObjectTagging({ ...at, VersionId, Tagging: { TagSet: [{ Key: 'a', Value: 'b' }] } })
      const restored = await s3.copyObject({
        ...at,
        CopySource: `${at.Bucket}/k?versionId=${VersionId}`,
        IfNoneMatch: '*',
      })
      const found = await s3.getObject(at)
      assert.deepEqual([await textOf(found), found.TagCount, restored.CopySourceVersionId], ['one', 1, VersionId])

      const Objects = [VersionId, restored.VersionId].map((id) => ({ Key: 'k', VersionId: id }))
      await s3.deleteObjects({ Bucket: at.Bucket, Delete: { Objects, Quiet: true } })
      await refused(s3.getObject({ ...at, VersionId }), 404, 'NoSuchVersion')
      await refused(s3.deleteBucket(at), 409, 'BucketNotEmpty')
      assert.equal((await s3.deleteObject({ ...at, VersionId: marker.VersionId })).DeleteMarker, true)
      await s3.deleteBucket(at)
    })

    const seed = Number(process.env.SEED ?? 1)
    it(`follows a model through random operations (SEED=${seed})`, async () => {
      let draws = 0
      const pick = (choices) => choices[md5(`${seed} ${draws++}`, 'buffer').readUInt32BE() % choices.length]
      const at = { Bucket: await site.bucket() }
      const model: Record<string, { id: string; Body?: string }[]> = { a: [], b: [] }
      let Status
      for (let step = 0; step < 60; step++) {
        if (step % 12 === 11) {
          Status = Status === 'Enabled' ? 'Suspended' : 'Enabled'
          await s3.putBucketVersioning({ ...at, VersioningConfiguration: { Status } })
        }
        const [gateway, Key, action] = [pick(site.gateways), pick(['a', 'b']), pick(['put', 'put', 'delete', 'erase'])]
        const drop = (gone) => (model[Key] = model[Key].filter(({ id }) => id !== gone))
        if (action === 'erase') {
          const { id } = pick([...model[Key], { id: 'null' }])
          await gateway.deleteObject({ ...at, Key, VersionId: id })
          drop(id)
        } else {
          const Body = action === 'put' ? `step ${step}` : undefined
          const { VersionId: id = 'null' } = await gateway[`${action}Object`]({ ...at, Key, Body })
          assert.equal(id !== 'null', Status === 'Enabled')
          drop(id)
          if (Body || Status) model[Key].unshift({ id, Body })
        }

        const current = model[Key][0]?.Body
        if (current) assert.equal(await textOf(third.getObject({ ...at, Key })), current)
        else await refused(third.getObject({ ...at, Key }), 404, 'NoSuchKey')
        if (step % 3 > 0) continue
        const listed = []
        for (let next = {}; next;) {
          const page = await second.listObjectVersions({ ...at, MaxKeys: 5, ...next })
          listed.push(...(page.Versions ?? []), ...(page.DeleteMarkers ?? []))
          next = page.IsTruncated && { KeyMarker: page.NextKeyMarker, VersionIdMarker: page.NextVersionIdMarker }
        }
        const expected = Object.entries(model).flatMap(([key, versions]) =>
          versions.map(({ id, Body }, index) => `${key} ${id} ${index === 0} ${Body && `"${md5(Body)}"`}`),
        )
        const lines = listed.map(({ Key, VersionId, IsLatest, ETag }) => `${Key} ${VersionId} ${IsLatest} ${ETag}`)
        assert.deepEqual(lines.sort(), expected.sort(), `after step ${step}`)
      }
    })
  })

  describe('grants', () => {
    it('hold a key to its prefixes and tell it nothing of the rest, until it is revoked', async () => {
      const key = await shoal.keys.create('guest')
      const guest = site.client(key, { node: 1 })
      await Promise.all([put('in/a'), put('secret')])
      for (const name of [Bucket, 'nowhere']) {
        await refused(guest.getObject({ Bucket: name, Key: 'in/a' }), 403, 'AccessDenied')
        await refused(guest.createBucket({ Bucket: name }), 403, 'AccessDenied')
        await refused(guest.headBucket({ Bucket: name }), 403)
      }
      await shoal.keys.grant('guest', `${Bucket}/in/`, ['read'])
      await shoal.keys.grant('guest', `${Bucket}/out/`, ['write'])
      assert.deepEqual(keysOf((await guest.listObjectsV2({ Bucket, Prefix: 'in/' })).Contents), ['in/a'])
      assert.deepEqual(
        (await guest.listBuckets({})).Buckets.map(({ Name }) => Name),
        [Bucket],
      )
      await guest.copyObject({ Bucket, Key: 'out/a', CopySource: `${Bucket}/in/a` })
      const denied = [
        guest.listObjectsV2({ Bucket }),
        guest.listMultipartUploads({ Bucket }),
        guest.getObject({ Bucket, Key: 'out/a' }),
        guest.getObject({ Bucket, Key: 'absent' }),
        guest.putObject({ Bucket, Key: 'in/a', Body: 'x' }),
        guest.putObject({ Bucket, Key: 'out/a', Body: 'x', IfMatch: md5('in/a') }),
        guest.copyObject({ Bucket, Key: 'out/b', CopySource: `${Bucket}/secret` }),
        guest.putBucketVersioning({ Bucket, VersioningConfiguration: { Status: 'Enabled' } }),
        guest.deleteBucket({ Bucket }),
      ]
      await Promise.all(denied.map((call) => refused(call, 403, 'AccessDenied')))
      const batch = await guest.deleteObjects({ Bucket, Delete: { Objects: [{ Key: 'out/a' }, { Key: 'in/a' }] } })
      assert.deepEqual([keysOf(batch.Deleted), keysOf(batch.Errors)], [['out/a'], ['in/a']])

      await shoal.keys.remove('guest')
      await eventually(() => refused(guest.headObject({ Bucket, Key: 'in/a' }), 403), 5000)
    })

    it('give a caller with no key only what is granted to anonymous', async () => {
      await put('public/a')
      const statusOf = async (path, method) => (await fetch(`${site.urls[2]}/${path}`, { method })).status
      assert.equal(await statusOf(`${Bucket}/public/a`), 403)
      await shoal.keys.grant('anonymous', `${Bucket}/public/`, ['read'])
      assert.equal(await statusOf(`${Bucket}/public/a`), 200)
      assert.deepEqual(
        [await statusOf(`${Bucket}/public/a`, 'PUT'), await statusOf(Bucket), await statusOf('')],
        [403, 403, 403],
      )
    })
  })

  // Last, because it leaves the cluster without a quorum.
  describe('with no quorum', () => {
    it('answers 503: unknown is not absent', async () => {
      await put('there')
      await site.cluster.kill('g2', 'g3')
      const calls = [
        put('there', 'x', { IfNoneMatch: '*' }),
        put('new', 'x', { IfNoneMatch: '*' }),
        s3.getObject({ Bucket, Key: 'new' }),
      ]
      await Promise.all(calls.map((call) => refused(call, 503, 'ServiceUnavailable')))
    })
  })
})
