/** What S3's deletes leave of a limited history. */
import assert from 'node:assert/strict'
import { S3Cluster, textOf } from './support/s3.ts'

describe('S3 on a limited history', () => {
  let site

  before(async () => (site = await S3Cluster.start()))
  after(() => site?.close())

  for (const mode of ['consistent', 'available']) {
    it(`keeps the content of a key however often it is deleted (${mode})`, async () => {
      const [[s3], at] = [site.gateways, { Bucket: mode, Key: 'k' }]
      await site.cluster.client.spaces.create(mode, { history: 3, mode })
      const { VersionId } = await s3.putObject({ ...at, Body: 'only' })
      const markers = []
      while (markers.length < 3) markers.push((await s3.deleteObject(at)).VersionId)
      const { Deleted } = await s3.deleteObjects({ Bucket: mode, Delete: { Objects: Array(3).fill({ Key: 'k' }) } })
      markers.push(...Deleted.map(({ DeleteMarkerVersionId }) => DeleteMarkerVersionId))
      const { DeleteMarkers } = await s3.listObjectVersions({ Bucket: mode })
      assert.deepEqual([DeleteMarkers.length, markers], [1, Array(6).fill(DeleteMarkers[0].VersionId)])
      assert.equal(await textOf(s3.getObject({ ...at, VersionId })), 'only')
    })
  }
})
