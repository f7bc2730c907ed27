import assert from 'node:assert/strict'
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { PassThrough, Readable } from 'node:stream'
import { buffer } from 'node:stream/consumers'
import { ClosedError, connect, NotFoundError, startNode, xml, XmlError } from '../src/public.ts'
import { openForCommand } from '../src/for-command.ts'

const secret = 'kq3Zr8vTn1xWb6Ye0sHd'

describe('the SDK', () => {
  let dir
  const opened = []
  const keep = async (opening) => opened[opened.push(await opening) - 1]
  const start = (name, config = {}) => keep(startNode({ data: join(dir, name), ...config }))
  beforeEach(() => (dir = mkdtempSync(join(tmpdir(), 'shoal-sdk-'))))
  afterEach(async () => {
    await Promise.all(opened.splice(0).map((shoal) => shoal.close()))
    rmSync(dir, { recursive: true })
  })

  it('keeps files and documents from one run of a node to the next', async () => {
    const first = await start('a')
    const file = await first.files.put(Readable.from(['hello, ', Buffer.from('world')]))
    const document = await first.xml.save(await xml.parse("<play><title a='1'>Tide</title></play>"))
    await first.close()

    const again = await start('a')
    assert.deepEqual([again.id, again.addresses], [first.id, first.addresses])
    assert.deepEqual(await again.files.get(String(file)), new TextEncoder().encode('hello, world'))
    assert.equal(String(await buffer(again.files.read(file, { offset: 7, length: 3 }))), 'wor')
    assert.match(await (await again.xml.load(String(document))).serialize(), /<play><title a="1">Tide<\/title><\/play>/)
    assert.deepEqual(await again.xml.import('<play><title a="1">Tide</title></play>'), { ref: document, newBytes: 0 })
  })

  it("never shares a user's buffer", async () => {
    const shoal = await start('a')
    const bytes = Uint8Array.of(1, 2, 3)
    const putting = shoal.blocks.put(bytes)
    bytes.fill(0)
    const ref = await putting
    ;(await shoal.blocks.get(ref)).fill(9)
    assert.deepEqual(await shoal.blocks.get(ref), Uint8Array.of(1, 2, 3))
  })

  it('raises named errors', async () => {
    const shoal = await start('a')
    await assert.rejects(shoal.files.get('bafkreifzjut3te2nhyekklss27nh3k72ysco7y32koao5eei66wof36n5e'), NotFoundError)
    await assert.rejects(shoal.xml.import('<a>'), XmlError)
    await assert.rejects(shoal.blocks.put(7), { code: 'INVALID_INPUT' })
    await assert.rejects(shoal.files.put('x', { signal: AbortSignal.abort() }), { name: 'AbortError' })
    const interrupted = assert.rejects(shoal.blocks.put('late'), ClosedError)
    await Promise.all([shoal.close(), interrupted])
    await assert.rejects(shoal.files.put('later'), ClosedError)
  })

  it("connects through a running node's own configuration", async () => {
    const ref = await (await start('a')).files.put('shared')
    const client = await keep(connect({ data: join(dir, 'a') }))
    assert.equal(await client.files.size(ref), 6)
  })

  it('keeps clusters apart, and never founds a second one by accident', async () => {
    const [a, b] = [await start('a', { secret }), await start('b', { secret })]
    const { cluster } = await a.status()
    await assert.rejects(connect({ bootstrap: b.addresses, secret, cluster }), {
      code: 'REFUSED',
      message: /cluster/,
    })
    await assert.rejects(start('c', { bootstrap: a.addresses, secret: 'other' }), {
      code: 'REFUSED',
      message: /secret/,
    })
    await assert.rejects(start('wiped', { cluster }), { code: 'CONFIG', message: /data folder is empty/ })
    await b.close()
    await assert.rejects(start('b', { cluster }), { code: 'CONFIG', message: /belongs to cluster/ })
    await assert.rejects(start('b', { group: 'moved' }), { code: 'CONFIG', message: /cannot change its group/ })
  })

  it('refuses to go on alone when it is told to join, or has lost its view of the cluster', async () => {
    const [a, b] = [await start('a', { secret }), await start('b', { secret })]
    await b.close()
    await assert.rejects(start('b', { secret, bootstrap: a.addresses }), { message: /cluster of its own/ })
    for (const file of ['cluster.json', 'cluster.copy.json']) rmSync(join(dir, 'b', file))
    await assert.rejects(start('b'), { code: 'CONFIG', message: /lost its cluster\.json/ })
  })

  it('does not join a cluster for the sake of one command', async () => {
    const { addresses } = await start('a', { secret })
    const command = await keep(openForCommand({ data: join(dir, 'b'), secret, bootstrap: addresses }))
    assert.equal((await command.status()).groups.flatMap(({ nodes }) => nodes).length, 1)
  })

  it('stops waiting for an idle source when it is aborted or closed', async () => {
    const shoal = await start('a')
    const control = new AbortController()
    const aborted = assert.rejects(shoal.files.put(new PassThrough(), control), { name: 'AbortError' })
    const closed = assert.rejects(shoal.files.put(new PassThrough()), ClosedError)
    control.abort()
    await aborted
    await Promise.all([shoal.close(), closed])
  })

  it("takes the cluster's replication from its first node", async () => {
    const first = await start('a', { secret, replication: { groups: 1, perGroup: 1 } })
    const second = await start('b', { secret, group: 'b', bootstrap: first.addresses })
    const ref = await second.blocks.put('once')
    assert.equal((await second.locate(ref)).blocks[0].holders.length, 1)
  })
})
