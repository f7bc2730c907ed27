/** One of everything that a node stores. `fill` writes it, and `readAll` gives all of it back as plain data. */
import { randomBytes, seededRandom } from '@shoal/core'
import { collect } from '../../packages/harness/test/world.ts'
import { record } from '../../packages/xml/test/samples.ts'
import { s3Client, sha256 } from '../support/s3.ts'

const key = 'the key of the sample, which is no secret'
const SEED_WITH_A_CUT = 38
const Bucket = 'bucket'
const LOGBOOK = `<!DOCTYPE logbook><logbook xmlns:g="urn:gear"><!--é--><?pi x?>${Array.from({ length: 150 }, (_, at) => record(at)).join('')}</logbook>`

/** Two chunks, and little that a version control system cannot compress. */
function twoChunks() {
  return Buffer.concat([new Uint8Array(768 * 1024), randomBytes(seededRandom(SEED_WITH_A_CUT), 4096)])
}

export async function fill(shoal) {
  const { files, xml, names, spaces } = shoal
  await spaces.create('docs', { history: 5, quota: '1GB', expire: '36500d' })
  await names.bind('docs/empty', await files.put(''))
  await names.bind('docs/file', await files.put('first'))
  await names.update('docs/file', await files.put(twoChunks()))
  await names.bind('docs/gone', await files.put('removed'))
  await names.unbind('docs/gone')
  await names.bind('docs/logbook', (await xml.import(LOGBOOK)).ref)
  await names.bind('docs/sealed-file', await files.put('sealed', { key }))
  await names.bind('docs/sealed-logbook', (await xml.import(LOGBOOK, { key })).ref)
  await files.put('pinned', { pin: true })
  await spaces.create('field', { mode: 'available' })
  await names.update('field/notes', await files.put('from the field', { space: 'field' }))

  const session = await shoal.repository.open('notes')
  await session.add('/tide', {
    extraTypes: ['versionable'],
    properties: { text: 'ebb', day: new Date(0) },
    tags: ['sea'],
  })
  await session.save()
  await session.update('/tide', { properties: { text: 'flood '.repeat(5000) } })
  await session.save()

  const access = await shoal.keys.create('sample', { admin: true })
  const s3 = s3Client(shoal.http, access)
  await s3.createBucket({ Bucket })
  await s3.putBucketVersioning({ Bucket, VersioningConfiguration: { Status: 'Enabled' } })
  await s3.putObject({
    Bucket,
    Key: 'small',
    Body: 'rides',
    ContentType: 'text/plain',
    Metadata: { a: 'b' },
    Tagging: 'c=d',
  })
  const { UploadId } = await s3.createMultipartUpload({ Bucket, Key: 'parts' })
  const { ETag } = await s3.uploadPart({ Bucket, Key: 'parts', UploadId, PartNumber: 1, Body: 'one part' })
  await s3.completeMultipartUpload({
    Bucket,
    Key: 'parts',
    UploadId,
    MultipartUpload: { Parts: [{ ETag, PartNumber: 1 }] },
  })
  await s3.createMultipartUpload({ Bucket, Key: 'unfinished' })
  s3.destroy()
  await shoal.gc()
  return access
}

export async function readAll(shoal, access) {
  const all = { pins: await collect(shoal.pins()), keys: await shoal.keys.list(), spaces: {} }
  for (const space of await shoal.spaces.list()) all.spaces[space] = await readSpace(shoal, space)
  for (const { ref } of all.pins) all[String(ref)] = sha256(await shoal.files.get(ref))

  const session = await shoal.repository.open('notes', { create: false })
  const versions = await collect(session.versions('/tide'))
  const nodes = await Promise.all(versions.map(({ number }) => session.version('/tide', number)))
  all.repository = {
    nodes: nodes.map(({ id, tags, properties }) => [id, tags, sha256(JSON.stringify(properties))]),
    hits: (await session.search('flood')).map(({ path }) => path),
  }

  const s3 = s3Client(shoal.http, access)
  all.s3 = [(await s3.listMultipartUploads({ Bucket })).Uploads.map(({ Key, UploadId }) => [Key, UploadId])]
  for (const Key of ['small', 'parts']) {
    const { Body, ETag, VersionId, ContentType, Metadata, TagCount } = await s3.getObject({ Bucket, Key })
    all.s3.push({ text: await Body.transformToString(), ETag, VersionId, ContentType, Metadata, TagCount })
  }
  s3.destroy()
  return JSON.parse(JSON.stringify(all))
}

export async function readSpace(shoal, space) {
  const { history, mode, quotaBytes, expire } = await shoal.spaces.show(space)
  const names = (await collect(shoal.names.list(space))).map(({ name }) => name.slice(space.length + 1))
  const versions = []
  for (const name of names.includes('file') ? [...names, 'gone'] : names) {
    for await (const { version, time, ref, kind } of shoal.names.history(`${space}/${name}`)) {
      const options = name.startsWith('sealed') ? { key } : {}
      const read = async () =>
        kind === 'xml' ? (await shoal.xml.load(ref, options)).serialize() : shoal.files.get(ref, options)
      versions.push([name, version, time.toISOString(), ref && String(ref), ref && sha256(await read())].join(' '))
    }
  }
  return { history, mode, quotaBytes, expire, versions }
}
