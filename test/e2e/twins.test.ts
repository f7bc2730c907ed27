import assert from 'node:assert/strict'
import { cpSync, readFileSync, writeFileSync } from 'node:fs'
import { basename, dirname, join } from 'node:path'
import { startCluster } from '@shoal/harness'
import { startNode } from '@shoal/node'
import { until } from '../support/shell.ts'

describe('a data folder that runs twice', () => {
  let cluster, copy, ref, names
  const at = (name) => join(dirname(cluster.clientConfig), name)
  const startCopy = async () => (copy = await startNode(at('copy.yaml')))
  const warningsOf = async (shoal) => (await shoal.status()).warnings.join('\n')

  function copyFolder() {
    cpSync(at('g2n1'), at('copy'), { recursive: true, filter: (path) => basename(path) !== 'lock' })
    const config = readFileSync(at('g2n1.yaml'), 'utf8').replace('./g2n1', './copy')
    writeFileSync(at('copy.yaml'), config.replace(/^(listen|http): .*/gm, '$1: 127.0.0.1:0'))
  }

  async function write() {
    const name = `s/k${names.length}`
    await cluster.client.names.bind(name, ref)
    names.push(name)
  }

  const writeUntilNamed = () =>
    until(() => write().then(async () => /Node g2n1 runs twice/.test(await warningsOf(cluster.client))))

  /** With another site dead, nothing is read or written without the vote of the one that is left. */
  async function assertItVotes() {
    await until(async () => !/has damage|would stop/.test(await warningsOf(cluster.client)))
    await cluster.kill('g1')
    await write()
    for (const name of names) assert.equal(String((await cluster.client.names.lookup(name)).ref), String(ref))
  }

  beforeEach(async () => {
    cluster = await startCluster()
    await cluster.client.spaces.create('s')
    ref = await cluster.client.files.put('text')
    names = []
    await write()
  })
  afterEach(async () => {
    await copy?.close()
    await cluster.close()
  })

  it('is named if it was copied amid writes, and the original goes on after a restart', async () => {
    const writing = write()
    copyFolder()
    await writing
    await Promise.all([startCopy(), writeUntilNamed()])
    await Promise.all([copy.close(), cluster.stop('g2n1')])
    await cluster.start('g2n1')
    await assertItVotes()
  })

  it('is named if it was copied while stopped, and the copy goes on after a restart', async () => {
    await cluster.stop('g2n1')
    copyFolder()
    await cluster.start('g2n1')
    await startCopy()
    await writeUntilNamed()
    await Promise.all([copy.close(), cluster.stop('g2n1')])
    await startCopy()
    await assertItVotes()
  })
})
