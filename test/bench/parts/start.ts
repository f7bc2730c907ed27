/** How soon a full node serves, and how soon the command answers. The system's file cache is warm. */
import assert from 'node:assert/strict'
import { join } from 'node:path'
import { DamageLog, DEFAULT_POLICY, minuteOf, rawBlock, silentLogger, systemClock } from '@shoal/core'
import { BlockLog, openFolder } from '@shoal/disk'
import { CLI } from '../../support/shell.ts'
import { startAgain, startCluster } from '../rig/cluster.ts'
import { meanMs } from '../rig/timing.ts'

const BLOCKS_AT_ONCE = 20_000

const blockOf = (n) => rawBlock(Buffer.from(`block ${n}`.padEnd(64)))

export async function* measure(bench) {
  const count = bench.sized(1_000_000, 1000)
  const cluster = await startCluster(bench, { groups: 1 })
  const data = join(cluster.dir, cluster.nodes[0].name)
  await bench.shoal(['cluster', 'down', '--dir', cluster.dir])
  await fill(data, count)

  const serve = async (turn) => {
    const { ref, bytes } = blockOf(count - 1 - turn)
    const startedAtMs = performance.now()
    const { node, exited } = await startAgain(bench, data)
    const client = await cluster.connect()
    assert.ok(bytes.equals(await client.blocks.get(String(ref))))
    const seconds = (performance.now() - startedAtMs) / 1000
    await client.close()
    node.kill()
    await exited
    return { seconds }
  }
  const { node } = await bench.inTurns({ node: serve })
  yield { work: `a node with ${count.toLocaleString('en')} blocks serves a read, s`, shoal: node.seconds, atMost: 3 }

  const askForHelp = async () => assert.match(await bench.run(process.execPath, [CLI, '--help']), /^Usage: shoal/)
  const { help } = await bench.inTurns({ help: async () => ({ ms: await meanMs(bench.sized(5, 1), askForHelp) }) })
  yield { work: '`shoal --help`, s', shoal: help.ms / 1000, atMost: 0.2 }
}

async function fill(folder, count) {
  const storage = await openFolder(folder)
  const log = await BlockLog.open({
    storage,
    clock: systemClock,
    log: silentLogger,
    damage: new DamageLog(silentLogger),
  })
  const terms = { policy: DEFAULT_POLICY, epoch: 0, minute: minuteOf(Date.now()) }
  for (let first = 0; first < count; first += BLOCKS_AT_ONCE) {
    const length = Math.min(BLOCKS_AT_ONCE, count - first)
    await Promise.all(Array.from({ length }, (_, n) => log.put(blockOf(first + n), terms)))
  }
  await log.close()
  assert.ok(log.blockCount >= count)
  await storage.close()
}
