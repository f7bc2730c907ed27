import assert from 'node:assert/strict'
import { randomBytes } from 'node:crypto'
import { existsSync, mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs'
import { S3 } from '@aws-sdk/client-s3'
import { startNode } from '@shoal/node'
import { refused } from '../support/s3.ts'
import { Shell } from '../support/shell.ts'

describe('encrypted values on a node', () => {
  const key = randomBytes(32).toString('hex')
  const keyed = ['--key-file', 'key']
  const patients = Array.from({ length: 3000 }, (_, id) => `<patient casenumber="${id}">diagnosis ${id}</patient>`)
  const clinic = `<clinic>${patients.join('')}</clinic>`
  const large = Buffer.concat(
    Array.from({ length: 3000 }, () => [Buffer.from('confidential'), randomBytes(999)]).flat(),
  )
  let sh, node
  before(async () => {
    sh = new Shell()
    writeFileSync(sh.path('shoal.yaml'), 'data: ./data\nhttp: 127.0.0.1:0\n')
    writeFileSync(sh.path('key'), `${key}\r\n`)
    node = await startNode(sh.path('shoal.yaml'))
    await node.names.bind('vault/clinic', (await node.xml.import(clinic, { key })).ref)
    await node.names.bind('vault/note', await node.files.put('a confidential note', { key }))
  })
  after(() => node.close().finally(() => sh.remove()))

  it('are stored, edited and read with --key-file, and refused without the right one', async () => {
    mkdirSync(sh.path('in'))
    writeFileSync(sh.path('in/large'), large)
    writeFileSync(sh.path('short'), 'hunter2\n')
    writeFileSync(sh.path('other'), randomBytes(32))
    const [, put, updated] = await Promise.all([
      sh.ok(['put', '-r', 'in', 'vault/in', ...keyed]),
      sh.json(['put', '-', ...keyed], 'a confidential note'),
      sh.json(['xml', 'update', 'vault/clinic', 'delete node /clinic/patient[7]', ...keyed]),
      sh.fails(['get', 'vault/note', '-o', 'note'], 1, /is encrypted.*--key-file/),
      sh.fails(['xml', 'export', 'vault/clinic', '--key-file', 'other'], 1, /another key/),
      sh.fails(['put', '-', '--key-file', 'short'], 2, /at least 32 bytes.*openssl rand/),
    ])
    assert.deepEqual([put.newBytes, existsSync(sh.path('note'))], [0, false])
    assert.ok(updated.newBytes < 30_000)
    const [, diff] = await Promise.all([
      sh.ok(['get', '-r', 'vault', '-o', 'out', ...keyed]),
      sh.json(['xml', 'diff', 'vault/clinic', 'vault/clinic', '--version', '1', ...keyed]),
    ])
    assert.ok(large.equals(readFileSync(sh.path('out/in/large'))))
    assert.equal(diff.changes.length, 1)
    const { kind, size } = await node.names.lookup('vault/clinic')
    assert.deepEqual([kind, size], ['xml', statSync(sh.path('out/clinic')).size])
  })

  it('are refused by S3 and the JSON API, which have no key', async () => {
    const { accessKey, secretKey } = await node.keys.create('admin', { admin: true })
    const credentials = { accessKeyId: accessKey, secretAccessKey: secretKey }
    const s3 = new S3({ endpoint: node.http, region: 'us-east-1', forcePathStyle: true, credentials })
    try {
      for (const Key of ['note', 'clinic']) await refused(s3.getObject({ Bucket: 'vault', Key }), 400, 'InvalidRequest')
      const target = { Bucket: 'vault', Key: 'joined' }
      const upload = { ...target, UploadId: (await s3.createMultipartUpload(target)).UploadId }
      const join = async () => {
        const { CopyPartResult } = await s3.uploadPartCopy({ ...upload, PartNumber: 1, CopySource: 'vault/note' })
        const Parts = [{ PartNumber: 1, ETag: CopyPartResult.ETag }]
        await s3.completeMultipartUpload({ ...upload, MultipartUpload: { Parts } })
      }
      await refused(join(), 400, 'InvalidRequest')
    } finally {
      s3.destroy()
    }
    const response = await fetch(`${node.http}/_shoal/api/xml/query?name=vault/clinic`, {
      method: 'POST',
      headers: { authorization: `Basic ${btoa(`${accessKey}:${secretKey}`)}`, 'content-type': 'application/json' },
      body: JSON.stringify({ expression: '/*' }),
    })
    assert.deepEqual([response.status, (await response.json()).code], [422, 'KEY_NEEDED'])
    await assert.rejects(node.blocks.put('confidential', { key }), { code: 'INVALID_INPUT' })
  })

  it('keep the blocks that an edit reuses, when the version before it is collected', async () => {
    await node.spaces.create('brief', { history: 1 })
    const { ref } = await node.xml.import(clinic.replaceAll('diagnosis', 'diagnosis:'), { key, space: 'brief' })
    await node.names.bind('brief/clinic', ref)
    const loaded = await node.xml.load(ref, { key })
    const edited = await loaded.delete('/clinic/patient[1500]')
    const expected = await edited.serialize()
    const saved = await node.xml.save(edited, { space: 'brief' })
    await node.names.update('brief/clinic', saved, loaded.ref)
    await node.gc({ grace: '0s' })
    await assert.rejects(node.blocks.get(ref), { code: 'NOT_FOUND' })
    assert.equal(await (await node.xml.load(saved, { key })).serialize(), expected)
  })

  it('leave no plaintext in the data folder', async () => {
    await node.names.bind('vault/control', await node.files.put('left in the open'))
    const paths = readdirSync(sh.path('data'), { recursive: true }).map((path) => sh.path('data', path))
    await node.close()
    const files = paths.filter((path) => statSync(path, { throwIfNoEntry: false })?.isFile())
    const all = Buffer.concat(files.map((path) => readFileSync(path)))
    assert.ok(all.includes('left in the open'), 'the search finds what is not encrypted')
    for (const secret of ['confidential', 'patient', 'casenumber', 'diagnosis', key])
      assert.ok(!all.includes(secret), secret)
  })
})
