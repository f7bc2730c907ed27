import assert from 'node:assert/strict'
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { startNode } from '@shoal/node'

describe("the console's cluster routes", () => {
  let data, shoal, admin

  const call = async (path, key, body) => {
    const response = await fetch(`${shoal.http}/_shoal/console/cluster/${path}`, {
      method: body ? 'POST' : 'GET',
      headers: {
        'content-type': 'application/json',
        ...(key && { authorization: `Basic ${btoa(`${key.accessKey}:${key.secretKey}`)}` }),
      },
      ...(body && { body: JSON.stringify(body) }),
    })
    return { http: response.status, ...(await response.json()) }
  }

  before(async () => {
    data = mkdtempSync(join(tmpdir(), 'shoal-test-'))
    shoal = await startNode({ data, listen: '127.0.0.1:0', http: '127.0.0.1:0' })
    admin = await shoal.keys.create('admin', { admin: true })
  })
  after(async () => {
    await shoal.close()
    rmSync(data, { recursive: true })
  })

  it('are for administrators only', async () => {
    for (const key of [undefined, await shoal.keys.create('user')]) {
      for (const path of ['overview', 'node', 'blocks', 'lookup', 'value'])
        assert.equal((await call(path, key)).http, 403, path)
      assert.equal((await call('act', key, { verb: 'kill', target: 'g1' })).http, 403)
    }
  })

  it('control nothing on a node that the harness did not start', async () => {
    assert.equal((await call('overview', admin)).harness, null)
    for (const verb of ['add', 'start', 'stop', 'kill'])
      assert.equal((await call('act', admin, { verb, target: 'g1' })).code, 'NO_HARNESS')
  })

  it("page through a node's blocks, and find each", async () => {
    const refs = (await Promise.all(Array.from({ length: 20 }, (_, n) => shoal.blocks.put(`block ${n}`)))).map(String)
    const first = await call(`blocks?node=${shoal.id}`, admin)
    const second = await call(`blocks?node=${shoal.id}&after=${first.blocks.at(-1).ref}`, admin)
    assert.deepEqual([first.isMore, second.isMore], [true, false])
    assert.deepEqual(new Set([...first.blocks, ...second.blocks].map(({ ref }) => ref)), new Set(refs))
    assert.deepEqual((await call(`value?ref=${refs[0]}`, admin)).blocks[0].holders, [shoal.id])
    assert.deepEqual((await call(`lookup?node=${shoal.id}&ref=${refs[0]}`, admin)).path, [shoal.id])
  })
})
