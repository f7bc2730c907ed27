/** The memory of the largest of three nodes: idle, under S3 load, and with ten times the data. */
import { existsSync, mkdirSync, readFileSync, rmSync } from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import { pathToFileURL } from 'node:url'
import { residentMib, until } from '../../support/shell.ts'
import { scriptAt } from '../rig/bench.ts'
import { loadS3, startCluster } from '../rig/cluster.ts'

/** The heap also holds compiled code, which goes on growing for a while whatever the data. */
const HEAP_TOLERANCE = 1.1

export async function* measure(bench) {
  const counts = bench.sized({ large: 4, small: 2000, serial: 20 }, { large: 1, small: 16, serial: 1 })
  const [loads, restMs] = [bench.sized(10, 2), bench.sized(5000, 100)]
  const folder = bench.path('heaps')
  mkdirSync(folder)
  const env = { NODE_OPTIONS: `--import ${pathToFileURL(scriptAt('rig/heap-probe.mjs')).href}`, HEAP_FOLDER: folder }
  const cluster = await startCluster(bench, { env })
  const endpoint = await cluster.s3Endpoint()
  const most = async (read) => Math.max(...(await Promise.all(cluster.nodes.map(({ pid }) => read(pid)))))
  const afterRest = (read) => sleep(restMs).then(() => most(read))
  const heapOf = (pid) => heapMib(pid, `${folder}/${pid}`)

  yield { work: 'resident when idle, MiB', shoal: await afterRest((pid) => residentMib(pid, 'VmRSS')), atMost: 150 }
  await loadS3(bench, endpoint, counts)
  const firstMib = await afterRest(heapOf)
  for (let load = 1; load < loads; load++) await loadS3(bench, endpoint, counts)
  yield { work: 'peak resident under S3 load, MiB', shoal: await most(residentMib), atMost: 400 }
  yield {
    work: `heap with ${loads} × the data, MiB`,
    shoal: await afterRest(heapOf),
    beside: ['at first', firstMib],
    atMost: HEAP_TOLERANCE,
  }
  bench.note(`the data is at first ${counts.large} objects of 16 MiB and ${counts.small + counts.serial} of 4 KiB`)
}

async function heapMib(pid, path) {
  process.kill(pid, 'SIGUSR2')
  const sizeBytes = await until(() => existsSync(path) && Number(readFileSync(path, 'utf8')))
  rmSync(path)
  return sizeBytes / 2 ** 20
}
