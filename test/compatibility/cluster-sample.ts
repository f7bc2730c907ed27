/** What a cluster stores beyond `sample.ts`, and a way to start the folders of one on ports of its own. */
import assert from 'node:assert/strict'
import { join } from 'node:path'
import { startNode } from '@shoal/node'
import { s3Client, sha256, textOf } from '../support/s3.ts'
import { readAll } from './sample.ts'

export const NODES = ['g1n1', 'g2n1', 'g3n1']
/** It is killed before the second round of writes. */
export const STALE = 'g3n1'
export const OPEN_UPLOAD = { Bucket: 'plain', Key: 'open', Body: 'the part of an open upload' }
export const LAST_WRITE = { Bucket: 'plain', Key: 'last', Body: 'acknowledged just before the kill' }
/** Small objects that no version has any more. Their refs can be read until they are collected. */
export const LET_GO = [1, 2].flatMap((round) => [`overwritten in round ${round}`, `deleted in round ${round}`])

export async function prepare(shoal, access) {
  const s3 = s3Client(shoal.http, access)
  await s3.createBucket({ Bucket: 'plain' })
  const { Bucket, Key, Body } = OPEN_UPLOAD
  const { UploadId } = await s3.createMultipartUpload({ Bucket, Key })
  await s3.uploadPart({ Bucket, Key, UploadId, PartNumber: 1, Body })
  s3.destroy()
}

/** Every kind of change that a small object can go through, and one of each other kind of write. */
export async function writeRound(shoal, access, round) {
  const s3 = s3Client(shoal.http, access)
  const put = (Bucket, name, Body, more) => s3.putObject({ Bucket, Key: `${name}-${round}`, Body, ...more })
  await put('plain', 'overwritten', `overwritten in round ${round}`)
  await put('plain', 'overwritten', `kept in round ${round}`)
  await put('plain', 'twin', `kept in round ${round}`)
  await assert.rejects(put('plain', 'twin', 'refused', { IfNoneMatch: '*' }), { name: 'PreconditionFailed' })
  await put('plain', 'deleted', `deleted in round ${round}`)
  await s3.deleteObject({ Bucket: 'plain', Key: `deleted-${round}` })
  await put('plain', 'large', `round ${round} `.repeat(2000))
  await s3.putObjectTagging({
    Bucket: 'plain',
    Key: `twin-${round}`,
    Tagging: { TagSet: [{ Key: 'round', Value: String(round) }] },
  })

  // One value is let go twice: as an object that travelled in its entry, and as a block that was stored first.
  await put('plain', 'both', `both in round ${round}`)
  await shoal.names.update(`plain/both-${round}`, await shoal.files.put(`both in round ${round}`))
  await shoal.names.unbind(`plain/both-${round}`)

  await put('bucket', 'marked', `under a delete marker in round ${round}`)
  await s3.deleteObject({ Bucket: 'bucket', Key: `marked-${round}` })
  await put('bucket', 'erased', `restored in round ${round}`)
  const { VersionId } = await put('bucket', 'erased', `erased in round ${round}`)
  await s3.deleteObject({ Bucket: 'bucket', Key: `erased-${round}`, VersionId })
  await put('field', 'report', `available in round ${round}`)
  await put('field', 'report', `available again in round ${round}`)
  s3.destroy()

  await shoal.files.put(`pinned in round ${round}`, { pin: true })
  await shoal.keys.create(`reader-${round}`)
  await shoal.keys.grant(`reader-${round}`, 'plain/twin', ['read'])
  const page = { title: `Round ${round}`, text: 'See [[Round 1]] for the tides.', tags: ['sea'] }
  await askWiki(shoal, access, 'save', { ...page, base: null, message: 'new', saveId: round })
}

export async function readCluster(shoal, access) {
  const s3 = s3Client(shoal.http, access)
  const objects = []
  for (const Bucket of ['bucket', 'plain', 'field']) {
    const { Versions = [], DeleteMarkers = [] } = await s3.listObjectVersions({ Bucket })
    for (const { Key, VersionId, ETag, LastModified } of Versions) {
      const text = await textOf(s3.getObject({ Bucket, Key, VersionId }))
      objects.push([Bucket, Key, VersionId, ETag, LastModified.toISOString(), sha256(text)].join(' '))
    }
    for (const { Key, VersionId } of DeleteMarkers) objects.push([Bucket, Key, VersionId, 'marker'].join(' '))
  }
  s3.destroy()
  const revisions = {}
  for (const space of await shoal.spaces.list()) revisions[space] = (await shoal.spaces.show(space)).revision
  const wiki = []
  for (const title of ['Round 1', 'Round 2']) {
    const { id, text, tags } = (await askWiki(shoal, access, `page?title=${title}`)).page
    wiki.push({ id, title, text, tags })
  }
  const hits = (await askWiki(shoal, access, 'search?words=tides')).map(({ title }) => title).sort()
  return { ...(await readAll(shoal, access)), objects, revisions, wiki, hits }
}

async function askWiki({ http }, { accessKey, secretKey }, route, body) {
  const response = await fetch(`${http}/_shoal/console/wiki/${route}`, {
    headers: { authorization: `Basic ${btoa(`${accessKey}:${secretKey}`)}`, 'content-type': 'application/json' },
    ...(body && { method: 'POST', body: JSON.stringify(body) }),
  })
  assert.equal(response.status, 200, await response.clone().text())
  return response.json()
}

/** The sample's nodes remember no addresses, so each finds the others through `bootstrap` alone. */
export function configOf(dir, name, running) {
  return {
    name,
    data: join(dir, name),
    secret: { file: join(dir, 'secret') },
    listen: '127.0.0.1:0',
    http: '127.0.0.1:0',
    bootstrap: running.flatMap(({ addresses }) => addresses),
    gc: { every: 'never' },
  }
}

/** Adds each node to `running` as it starts, so that the caller can close them whatever happens. */
export async function startNodes(dir, names, running) {
  for (const name of names) running.push(await startNode(configOf(dir, name, running)))
}
