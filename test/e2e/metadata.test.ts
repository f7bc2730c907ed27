/** What a version keeps beside its value, and who can read the files that commands write. */
import assert from 'node:assert/strict'
import { spawn } from 'node:child_process'
import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { closeSync, mkdirSync, openSync, statSync, utimesSync, writeFileSync } from 'node:fs'
import { startNode } from '@shoal/node'
import { s3Client } from '../support/s3.ts'
import { CLI, Shell } from '../support/shell.ts'

describe('metadata and modes', () => {
  let sh, shoal, s3, admin
  before(async () => {
    sh = new Shell()
    shoal = await startNode({ data: sh.path('xdg/shoal'), http: { listen: '127.0.0.1:0' } })
    admin = await shoal.keys.create('root', { admin: true })
    s3 = s3Client(shoal.http, admin)
  })
  after(async () => {
    s3.destroy()
    await shoal.close()
    await sh.remove()
  })

  const edited = async (ref, expression) => shoal.xml.save(await (await shoal.xml.load(ref)).update(expression))
  const describedDocument = async (Bucket) => {
    await shoal.names.update(`${Bucket}/doc`, (await shoal.xml.import('<a/>')).ref)
    const object = { Bucket, Key: 'doc' }
    await s3.copyObject({
      ...object,
      CopySource: `${Bucket}/doc`,
      MetadataDirective: 'REPLACE',
      Metadata: { owner: 'ann', md5chksum: 'old', mtime: '1' },
      ContentType: 'application/tei+xml',
      ChecksumAlgorithm: 'SHA256',
    })
    await s3.putObjectTagging({ ...object, Tagging: { TagSet: [{ Key: 'stage', Value: 'draft' }] } })
    return object
  }
  const assertKept = async (object, before) => {
    const got = await s3.getObject({ ...object, ChecksumMode: 'ENABLED' })
    assert.match(await got.Body.transformToString(), /<b\/>/)
    assert.deepEqual(
      [got.Metadata, got.ContentType, got.TagCount, got.ChecksumSHA256],
      [{ owner: 'ann' }, 'application/tei+xml', 1, undefined],
    )
    assert.match(got.ETag, /-1"$/)
    assert.notEqual(got.ETag, before.ETag)
  }
  const doors = {
    command: (name, expression) => sh.json(['xml', 'update', name, expression]),
    sdk: (name, expression) => shoal.names.modify(name, ({ ref }) => edited(ref, expression)),
    api: async (name, expression) => {
      const authorization = `Basic ${btoa(`${admin.accessKey}:${admin.secretKey}`)}`
      const headers = { authorization, 'content-type': 'application/json' }
      const body = JSON.stringify({ expression })
      return (await fetch(`${shoal.http}/_shoal/api/xml/update?name=${name}`, { method: 'POST', headers, body })).json()
    },
  }

  for (const [door, update] of Object.entries(doors))
    it(`last through an update by the ${door}, which makes a version only for a change`, async () => {
      const object = await describedDocument(door)
      const before = await s3.headObject(object)
      assert.equal((await update(`${door}/doc`, 'delete node //none')).version, 2)
      assert.equal((await update(`${door}/doc`, 'insert node <b/> into /a')).version, 3)
      await assertKept(object, before)
    })

  it('last through a merge of concurrent versions', async () => {
    await shoal.spaces.create('field', { mode: 'available' })
    const { ref } = await shoal.xml.import('<a/>')
    const bind = (value, metadata) => shoal.names.updateAll([{ name: 'field/doc', ref: value, metadata }])
    await bind(ref, { owner: 'ann', stage: 'draft' })
    await shoal.names.modify('field/doc', async () => {
      await bind(await edited(ref, 'insert node <c/> into /a'), { owner: 'bob' })
      return edited(ref, 'insert node <b/> into /a')
    })
    await shoal.names.resolve('field/doc', () => edited(ref, 'insert node (<b/>, <c/>) into /a'))
    assert.deepEqual((await s3.headObject({ Bucket: 'field', Key: 'doc' })).Metadata, { owner: 'bob' })
    for (const wrong of [{ Upper: 'x' }, { a: 1 }, { a: 'x'.repeat(2048) }, 'text'])
      await assert.rejects(bind(ref, wrong), /metadata/)
  })

  it('of a folder show through S3, until `rm -r`', async () => {
    mkdirSync(sh.path('in'))
    writeFileSync(sh.path('in/page.html'), 'x', { mode: 0o600 })
    utimesSync(sh.path('in/page.html'), 5, 5)
    await shoal.names.update('site/ab', await shoal.files.put('apart'))
    await sh.ok(['put', '-r', 'in', 'site/a'])
    const { Metadata, ContentType } = await s3.headObject({ Bucket: 'site', Key: 'a/page.html' })
    assert.deepEqual([Metadata, ContentType], [{ mode: '100600', mtime: '5.000000000' }, 'text/html'])
    const { changes } = await sh.json(['rm', '-r', 'site/a', '--dry-run'])
    assert.deepEqual(changes, [{ action: 'delete', path: 'site/a/page.html' }])
    assert.deepEqual(await sh.json(['rm', '-r', 'site/a']), { deleted: 1 })
    assert.equal((await shoal.spaces.show('site')).names, 1)
  })

  it('of S3 objects outlast `get -r` and then `put -r`', async () => {
    await s3.createBucket({ Bucket: 'trip' })
    const object = { Bucket: 'trip', Key: 'deep/page' }
    await s3.putObject({ ...object, Body: 'x', CacheControl: 'no-store', Metadata: { owner: 'ann' }, Tagging: 'a=b' })
    await s3.putObject({ Bucket: 'trip', Key: 'marked/', Body: '' })
    const { revision } = await shoal.spaces.show('trip')
    await sh.ok(['get', '-r', 'trip', '-o', 'trip'])
    await sh.ok(['put', '-r', 'trip', 'trip', '--delete'])
    const { CacheControl, Metadata, TagCount } = await s3.getObject(object)
    assert.deepEqual([CacheControl, Metadata, TagCount], ['no-store', { owner: 'ann' }, 1])
    assert.equal((await shoal.spaces.show('trip')).revision, revision)
  })

  it('keep backups and decrypted output from other users', async () => {
    const key = randomBytes(32)
    writeFileSync(sh.path('key'), key)
    writeFileSync(sh.path('plain'), 'there before', { mode: 0o644 })
    await shoal.names.update('vault/a', await shoal.files.put('secret', { key }))
    const output = openSync(sh.path('redirected'), 'w', 0o644)
    await Promise.all([
      once(
        spawn(process.execPath, [CLI, 'backup', 'vault'], {
          env: sh.env,
          cwd: sh.dir,
          stdio: ['ignore', output, 'ignore'],
        }),
        'exit',
      ),
      sh.ok(['backup', 'vault', '-o', 'car']),
      sh.ok(['get', 'vault/a', '-o', 'plain', '--key-file', 'key']),
    ])
    closeSync(output)
    for (const file of ['redirected', 'car', 'plain']) assert.equal(statSync(sh.path(file)).mode & 0o777, 0o600, file)
  })
})
