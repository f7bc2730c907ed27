import assert from 'node:assert/strict'
import { existsSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { readTopology, startCluster } from '../src/index.ts'

describe('startCluster', () => {
  it('runs groups in this process that can be killed, started and added, and leaves nothing behind', async () => {
    const cluster = await startCluster({ groups: 2, nodes: 2 })
    try {
      assert.equal(await cluster.add('g3'), 'g3n1')
      const ref = await cluster.node('g1n2').files.put('kept')
      await cluster.kill('g1')
      assert.deepEqual(
        cluster.nodes.filter(({ running }) => !running).map(({ name }) => name),
        ['g1n1', 'g1n2'],
      )
      assert.equal(await cluster.client.files.size(ref), 4)
      await cluster.start('g1')
      assert.deepEqual(
        (await cluster.client.status()).groups.map(({ state }) => state),
        ['up', 'up', 'up'],
      )
      await assert.rejects(cluster.stop('g9'), /no node or group "g9"/)
    } finally {
      await cluster.close()
    }
    assert.ok(!existsSync(cluster.clientConfig))
  })

  it('refuses a size that makes no sense', () => assert.rejects(startCluster({ groups: 0 }), /`groups` must be/))
})

describe('a topology file', () => {
  async function read(text) {
    const dir = mkdtempSync(join(tmpdir(), 'shoal-topology-'))
    writeFileSync(join(dir, 'nodes'), text)
    return readTopology(join(dir, 'nodes'), {}).finally(() => rmSync(dir, { recursive: true }))
  }

  it('may be a batch file', async () => {
    assert.deepEqual(await read('IDGroup=7;IDNode=1;BW=4;CPU=2;\r\n\r\nIDGroup=8; IDNode=3; BW=1; CPU=1\r\n'), [
      { group: 'g7', name: 'g7n1', tuning: { merit: { bandwidth: 4, cpu: 2 } } },
      { group: 'g8', name: 'g8n3', tuning: { merit: { bandwidth: 1, cpu: 1 } } },
    ])
    await assert.rejects(read('IDGroup=7;IDNode=1;BW=4;CPU=2;\nIDGroup=7;BW=4;'), /line 2/)
  })

  it('may be YAML', async () => {
    assert.deepEqual(await read('capacity: 1GB\ngroups:\n  paris: 1\n  lyon: [{ capacity: 2GB }]\n'), [
      { group: 'paris', name: 'parisn1', tuning: { capacity: '1GB' } },
      { group: 'lyon', name: 'lyonn1', tuning: { capacity: '2GB' } },
    ])
    await assert.rejects(read('groups:\n  paris: many'), /line 2: `groups\.paris` must be a number of nodes/)
  })
})
