/** What each release has stored opens, whole, in this one. */
import assert from 'node:assert/strict'
import { cpSync, createReadStream, existsSync, readdirSync, readFileSync, truncateSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { rawBlock, sha256 } from '@shoal/core'
import { startNode } from '@shoal/node'
import {
  LAST_WRITE,
  LET_GO,
  NODES,
  OPEN_UPLOAD,
  readCluster,
  STALE,
  startNodes,
} from './compatibility/cluster-sample.ts'
import { recordedCluster } from './compatibility/recorded.ts'
import { readAll, readSpace } from './compatibility/sample.ts'
import { s3Client, textOf } from './support/s3.ts'
import { ROOT, Shell, until } from './support/shell.ts'

const RELEASES = join(ROOT, 'test/compatibility/releases')

for (const release of readdirSync(RELEASES)) {
  describe(`what release ${release} stored`, () => {
    const { access, holds } = JSON.parse(readFileSync(join(RELEASES, release, 'sample.json'), 'utf8'))
    let sh, shoal
    const start = async () =>
      (shoal = await startNode({
        data: sh.path('data'),
        listen: '127.0.0.1:0',
        http: '127.0.0.1:0',
        gc: { every: 'never' },
      }))
    beforeEach(() => {
      sh = new Shell()
      cpSync(join(RELEASES, release, 'data'), sh.path('data'), { recursive: true })
    })
    afterEach(async () => {
      await shoal?.close()
      await sh.remove()
    })

    it('opens whole, outlasts a collection, and takes new writes', async () => {
      await start()
      assert.deepEqual(await readAll(shoal, access), holds)
      assert.equal((await shoal.scrub()).damaged, 0)
      await shoal.gc({ grace: '0s', uploads: '36500d' })
      assert.deepEqual(await readAll(shoal, access), holds)
      assert.equal((await shoal.names.update('docs/file', await shoal.files.put('new'))).version, 3)
    })

    it('is restored from its backup', async () => {
      await start()
      await shoal.restore(createReadStream(join(RELEASES, release, 'docs.car')), { space: 'restored' })
      assert.deepEqual(await readSpace(shoal, 'restored'), holds.spaces.docs)
    })

    it('has the refs that its values get today', async () => {
      await start()
      for (const line of holds.spaces.docs.versions.filter((each) => !/^(sealed|gone)/.test(each))) {
        const [name, , , ref] = line.split(' ')
        const again =
          name === 'logbook'
            ? await shoal.xml.import(await (await shoal.xml.load(ref)).serialize())
            : await shoal.files.import(await shoal.files.get(ref))
        assert.deepEqual([String(again.ref), again.newBytes], [ref, 0])
      }
    })

    for (const file of ['identity.json', 'cluster.json']) {
      it(`is refused, and left as it is, if a later release wrote its ${file}`, async () => {
        const fields = { ...JSON.parse(readFileSync(sh.path('data', file), 'utf8')), checksum: undefined, version: 99 }
        const rest = JSON.stringify(fields).slice(1)
        const text = `{"checksum":"${sha256(rest).toString('hex')}",${rest}`
        writeFileSync(sh.path('data', file), text)
        await assert.rejects(start(), /has format version 99, but this release reads up to version \d+\. Upgrade Shoal/)
        assert.equal(readFileSync(sh.path('data', file), 'utf8'), text)
      })
    }
  })

  describe(`a cluster that release ${release} wrote until it was killed`, () => {
    const { access, holds } = recordedCluster(join(RELEASES, release))
    const running = []
    let sh, shoal, s3
    before(async () => {
      sh = new Shell()
      cpSync(join(RELEASES, release, 'cluster'), sh.dir, { recursive: true })
      await startNodes(sh.dir, NODES, running)
      shoal = running[NODES.indexOf(STALE)]
      s3 = s3Client(shoal.http, access)
      await until(async () => (await shoal.status()).warnings.length === 0)
    })
    after(async () => {
      s3?.destroy()
      await Promise.all(running.map((node) => node.close()))
      await sh.remove()
    })

    it('opens whole, with its last write and what it had let go', async () => {
      assert.deepEqual(await readCluster(shoal, access), holds)
      assert.equal(await textOf(s3.getObject({ Bucket: LAST_WRITE.Bucket, Key: LAST_WRITE.Key })), LAST_WRITE.Body)
      for (const text of LET_GO)
        assert.equal(String(Buffer.from(await shoal.files.get(rawBlock(Buffer.from(text)).ref))), text)
    })

    it('has no damage, and replicas that agree', async () => {
      const { damaged, skipped } = await shoal.scrub()
      assert.deepEqual([damaged, skipped], [0, []])
    })

    it('outlasts a collection', async () => {
      await shoal.gc({ grace: '0s', uploads: '36500d' })
      assert.deepEqual(await readCluster(shoal, access), holds)
    })

    it('completes its open upload, and takes new writes', async () => {
      const { Bucket, Key, Body } = OPEN_UPLOAD
      const [{ UploadId }] = (await s3.listMultipartUploads({ Bucket })).Uploads
      const { Parts } = await s3.listParts({ Bucket, Key, UploadId })
      const MultipartUpload = { Parts: Parts.map(({ ETag, PartNumber }) => ({ ETag, PartNumber })) }
      await s3.completeMultipartUpload({ Bucket, Key, UploadId, MultipartUpload })
      assert.equal(await textOf(s3.getObject({ Bucket, Key })), Body)
      const ref = await shoal.files.put('new')
      assert.equal((await shoal.names.update('docs/file', ref)).version, 3)
      assert.equal((await shoal.names.update('field/notes', ref)).version, 2)
    })
  })
}

describe('a folder of release 0.1.0 whose table of names is damaged', () => {
  const TABLE = 'tables/names/data.mdb'
  let sh, running
  beforeEach(() => ([sh, running] = [new Shell(), []]))
  afterEach(async () => {
    await Promise.all(running.map((node) => node.close()))
    await sh.remove()
  })

  it('is refused on a lone node, and left as it was', async () => {
    cpSync(join(RELEASES, '0.1.0/data'), sh.dir, { recursive: true })
    truncateSync(sh.path(TABLE), 16_384)
    const contents = () =>
      readdirSync(sh.dir, { recursive: true, withFileTypes: true })
        .filter((entry) => entry.isFile() && entry.name !== 'reserve')
        .map(({ parentPath, name }) => [parentPath, name, sha256(readFileSync(join(parentPath, name)))])
    const before = contents()
    await assert.rejects(startNode({ data: sh.dir }), /cannot be migrated .*data\.mdb is damaged/)
    assert.deepEqual(contents(), before)
  })

  it('is kept, and its node gets the names from the others', async () => {
    const { access, holds } = recordedCluster(join(RELEASES, '0.1.0'))
    cpSync(join(RELEASES, '0.1.0/cluster'), sh.dir, { recursive: true })
    truncateSync(sh.path(STALE, TABLE), 16_384)
    await startNodes(sh.dir, NODES, running)
    const shoal = running[NODES.indexOf(STALE)]
    await until(async () => (await shoal.status()).warnings.length === 0)
    assert.deepEqual(await readCluster(shoal, access), holds)
    assert.ok(existsSync(sh.path(STALE, TABLE)))
  })
})
