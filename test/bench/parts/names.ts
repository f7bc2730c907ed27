/** A node with a million names: its disk, its memory, and how soon it serves. The system's file cache is warm. */
import assert from 'node:assert/strict'
import { join } from 'node:path'
import { residentMib } from '../../support/shell.ts'
import { startAgain, startCluster } from '../rig/cluster.ts'
import { folderBytes } from '../rig/usage.ts'

const AT_ONCE = 1000

/** Scattered, so that each transaction touches all of the table. */
const nameOf = (n) => `big/photos/${String((n * 7919) % 1_000_003).padStart(7, '0')}.jpg`

export async function* measure(bench) {
  const count = bench.sized(1_000_000, 2000)
  const cluster = await startCluster(bench, { groups: 1 })
  const [{ name, pid }] = cluster.nodes
  const data = join(cluster.dir, name)
  const writer = await cluster.connect()
  const refs = await Promise.all(Array.from({ length: AT_ONCE }, (_, n) => writer.blocks.put(`value ${n}`)))
  const startedAtMs = performance.now()
  for (let first = 0; first < count; first += AT_ONCE)
    await writer.names.transaction({ changes: refs.map((ref, n) => ({ name: nameOf(first + n), ref })) })
  const names = `${count.toLocaleString('en')} names`
  yield {
    work: `names bound a second, ${AT_ONCE} at a time`,
    shoal: count / ((performance.now() - startedAtMs) / 1000),
  }
  yield { work: `a node's folder with ${names}, MB`, shoal: folderBytes(data) / 1e6, atMost: 300 }
  let listed = 0
  for await (const _ of writer.names.list('big')) listed++
  assert.equal(listed, count)
  await writer.gc()
  assert.equal((await writer.scrub()).damaged, 0)
  yield {
    work: 'its peak resident, through a listing, collection and scrub, MiB',
    shoal: residentMib(pid),
    atMost: 400,
  }
  await writer.close()
  await bench.shoal(['cluster', 'down', '--dir', cluster.dir])

  // Each run leaves a log for the next to replay.
  const serve = async (turn) => {
    const startedAtMs = performance.now()
    const { node, exited } = await startAgain(bench, data)
    const client = await cluster.connect()
    assert.equal((await client.names.lookup(nameOf(count - AT_ONCE))).version, turn + 1)
    const seconds = (performance.now() - startedAtMs) / 1000
    for (let first = count - Math.min(count, 5 * AT_ONCE); first < count; first += AT_ONCE)
      await client.names.transaction({ changes: refs.map((ref, n) => ({ name: nameOf(first + n), ref })) })
    node.kill('SIGKILL')
    await Promise.all([exited, client.close()])
    return { seconds }
  }
  const { node } = await bench.inTurns({ node: serve })
  yield { work: 'it serves a name after a kill, s', shoal: node.seconds, atMost: 3 }
}
