/** S3 on a space in available mode, where a name may have several current versions. */
import assert from 'node:assert/strict'
import { refused, S3Cluster, textOf } from './support/s3.ts'

describe('S3 on an available space', () => {
  const Bucket = 'field'
  let site, s3, shoal

  /** Leaves what `put` writes in conflict with another version. */
  async function clash(key, put = () => s3.putObject({ Bucket, Key: key, Body: 'ours' })) {
    const theirs = await shoal.files.put('theirs')
    await shoal.names.modify(`${Bucket}/${key}`, () => put().then(() => theirs))
  }

  before(async () => {
    site = await S3Cluster.start()
    ;[s3] = site.gateways
    shoal = site.cluster.client
    await shoal.spaces.create(Bucket, { mode: 'available' })
  })
  after(() => site?.close())

  it('gives each of several racing writers a version id that reads its own bytes, and lists the same ids', async () => {
    for (const Key of ['race-1', 'race-2', 'race-3']) {
      const puts = site.gateways.map((gateway, at) => gateway.putObject({ Bucket, Key, Body: `writer ${at}` }))
      const ids = (await Promise.all(puts)).map(({ VersionId }) => VersionId)
      for (const [at, VersionId] of ids.entries())
        assert.equal(await textOf(s3.getObject({ Bucket, Key, VersionId })), `writer ${at}`)
      const list = async (from) =>
        (await s3.listObjectVersions({ Bucket, Prefix: Key, ...from })).Versions.map(({ VersionId }) => VersionId)
      const listed = await list()
      assert.deepEqual(new Set(listed), new Set(ids))
      assert.deepEqual(await list({ KeyMarker: Key, VersionIdMarker: listed[0] }), listed.slice(1))
    }
  })

  it('keeps the metadata of the version that resolves a conflict', async () => {
    const at = { Bucket, Key: 'page' }
    const put = (by) => s3.putObject({ ...at, Body: 'ours', ContentType: 'text/html', Metadata: { by } })
    await clash('page', () => put('us'))
    await put('them')
    await refused(s3.headObject(at), 409)
    await shoal.names.resolve('field/page', ({ versions }) => versions.findLast(({ size }) => size === 4))
    const { ContentType, Metadata } = await s3.headObject(at)
    assert.deepEqual([ContentType, Metadata], ['text/html', { by: 'us' }])
  })

  it('refuses to delete a name that is in conflict, and deletes the rest of its batch', async () => {
    const keys = Array.from({ length: 110 }, (_, at) => `batch/${at}`)
    await Promise.all(keys.map((Key) => s3.putObject({ Bucket, Key, Body: 'x' })))
    await clash('batch/105')
    await refused(s3.deleteObject({ Bucket, Key: 'batch/105' }), 409, 'OperationAborted')
    const { Deleted, Errors } = await s3.deleteObjects({ Bucket, Delete: { Objects: keys.map((Key) => ({ Key })) } })
    const { Contents } = await s3.listObjectsV2({ Bucket, Prefix: 'batch/' })
    assert.deepEqual(
      [Deleted.length, Errors.map(({ Key, Code }) => [Key, Code]), Contents.map(({ Key }) => Key)],
      [109, [['batch/105', 'OperationAborted']], ['batch/105']],
    )
    assert.equal((await s3.listObjectVersions({ Bucket, Prefix: 'batch/' })).DeleteMarkers.length, 109)
  })

  it('takes conditions once a consistent space has replaced it', async () => {
    const at = { Bucket: 'replaced', Key: 'k', Body: 'x' }
    await shoal.spaces.create(at.Bucket, { mode: 'available' })
    await refused(s3.putObject({ ...at, IfNoneMatch: '*' }), 400, 'InvalidArgument')
    await shoal.spaces.remove(at.Bucket)
    await shoal.spaces.create(at.Bucket)
    await s3.putObject({ ...at, IfNoneMatch: '*' })
    await refused(s3.putObject({ ...at, IfNoneMatch: '*' }), 412, 'PreconditionFailed')
  })
})
