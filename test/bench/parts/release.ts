/** Small objects, beside another release of Shoal. */
import { join } from 'node:path'
import { setTimeout } from 'node:timers/promises'
import { loadS3, startCluster } from '../rig/cluster.ts'

const PHASES = {
  smallPut: '4 KiB PUT/s, 16 at a time',
  smallGet: '4 KiB GET/s, 16 at a time',
  serialPut: '4 KiB PUT/s, serial',
  serialGet: '4 KiB GET/s, serial',
}
const RUNS = 11
/** What a turn leaves to the background must not slow the other release's turn. */
const REST_MS = 6000

export async function* measure(bench) {
  const { release } = bench.options
  if (release === undefined) return bench.note('skipped, as no --release is given')
  const counts = bench.sized({ large: 1, small: 3000, serial: 500 }, { large: 1, small: 32, serial: 5 })
  const loadOn = async (options) => {
    const endpoint = await (await startCluster(bench, options)).s3Endpoint()
    return async () => {
      await setTimeout(bench.sized(REST_MS, 0))
      const result = await loadS3(bench, endpoint, counts)
      return Object.fromEntries(Object.keys(PHASES).map((phase) => [phase, result[phase].ops]))
    }
  }
  const contenders = {
    ours: await loadOn({}),
    other: await loadOn({ name: 'other', cli: join(release, 'dist/cli.js') }),
  }
  const { ours, other } = await bench.inTurns(contenders, RUNS)
  for (const [phase, work] of Object.entries(PHASES))
    yield { work, shoal: ours[phase], beside: ['release', other[phase]], atLeast: 1 }
}
