/**
 * Writes this release's samples: a data folder, a backup, the folders of a cluster that was killed, and what they hold.
 * Do it once for each release. It leaves alone a sample that is there. The keys and secrets in them protect nothing else.
 *
 *     npm run build && npx tsx test/compatibility/write.ts
 */
import { createWriteStream, existsSync } from 'node:fs'
import { cp, mkdir, mkdtemp, readdir, rm, writeFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { pipeline } from 'node:stream/promises'
import { DamageLog, silentLogger, StateFiles } from '@shoal/core'
import { openFolder } from '@shoal/disk'
import { Fleet, grid, Layout, ProcessRunner, urlOf } from '@shoal/harness'
import { connect, startNode } from '@shoal/node'
import { openViewFile } from '@shoal/overlay'
import manifest from '../../package.json' with { type: 'json' }
import { s3Client } from '../support/s3.ts'
import { CLI, ROOT } from '../support/shell.ts'
import { LAST_WRITE, NODES, prepare, readCluster, STALE, writeRound } from './cluster-sample.ts'
import { fill, readAll } from './sample.ts'

const folder = join(ROOT, 'test/compatibility/releases', manifest.version)
await mkdir(folder, { recursive: true })
if (!existsSync(join(folder, 'data'))) await writeNode(join(folder, 'data'))
if (!existsSync(join(folder, 'cluster'))) await writeCluster(join(folder, 'cluster'))

async function writeNode(data) {
  const shoal = await startNode({ data, http: '127.0.0.1:0' })
  const access = await fill(shoal)
  await pipeline(shoal.backup('docs'), createWriteStream(join(folder, 'docs.car')))
  await record('sample.json', { access, holds: await readAll(shoal, access) })
  await shoal.close()
  await tidy(data)
}

async function writeCluster(target) {
  const layout = await Layout.create(await mkdtemp(join(tmpdir(), 'shoal-sample-')), grid(3, 1, {}))
  const fleet = new Fleet(layout, new ProcessRunner(layout, [CLI]))
  const withClient = async (work) => {
    const client = await connect(layout.clientFile)
    return work({ ...client, http: urlOf(layout.nodes[0]) }).finally(() => client.close())
  }
  try {
    await fleet.up()
    const access = await withClient(async (shoal) => {
      const key = await fill(shoal)
      await prepare(shoal, key)
      await writeRound(shoal, key, 1)
      await fleet.end([STALE], 'kill')
      await writeRound(shoal, key, 2)
      return key
    })
    const s3 = s3Client(urlOf(layout.nodes[0]), access)
    await s3.putObject(LAST_WRITE)
    await fleet.end(NODES, 'kill')
    s3.destroy()

    for (const path of [...NODES, 'secret']) await cp(join(layout.dir, path), join(target, path), { recursive: true })
    for (const name of NODES) await forgetAddresses(join(target, name)).then(() => tidy(join(target, name)))
    // The record is what this release itself finds after the kill.
    await fleet.up()
    await record('cluster-sample.json', { access, holds: await withClient((shoal) => readCluster(shoal, access)) })
  } finally {
    await fleet.down()
    await rm(layout.dir, { recursive: true })
  }
}

/** Whoever opens the sample must not dial the ports that it happened to be written on. */
async function forgetAddresses(data) {
  const storage = await openFolder(data)
  const file = await openViewFile(new StateFiles(storage, new DamageLog(silentLogger)))
  const view = file.state
  const groups = view.groups.map((roster) => ({
    ...roster,
    members: roster.members.map((member) => ({ ...member, addresses: [] })),
  }))
  await file.save({ ...view, groups })
  await storage.close()
}

/** These hold nothing, and a node makes them anew. */
async function tidy(data) {
  for (const path of await readdir(data, { recursive: true }))
    if (/^(lock|reserve|cache|drafts)/.test(path)) await rm(join(data, path), { recursive: true, force: true })
}

function record(name, content) {
  return writeFile(join(folder, name), `${JSON.stringify(content, null, 2)}\n`)
}
