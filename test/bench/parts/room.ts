/** The room that a bucket of small objects takes, where it lies, and how much of it comes back. */
import { randomBytes } from 'node:crypto'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { CreateBucketCommand, PutObjectCommand, S3Client } from '@aws-sdk/client-s3'
import { mapLimited, sum } from '@shoal/core'
import { until } from '../../support/shell.ts'
import { startCluster } from '../rig/cluster.ts'
import { folderBytes } from '../rig/usage.ts'

const OBJECT_BYTES = 4096
const SETTLE_LIMIT_MS = 600_000

export async function* measure(bench) {
  const [count, restMs] = [bench.sized(30_000, 100), bench.sized(15_000, 1000)]
  for (const nodesEach of [1, 3]) {
    const cluster = await startCluster(bench, { nodesEach, name: `three-by-${nodesEach}` })
    const client = await cluster.connect()
    const sizes = () => cluster.nodes.map(({ name }) => folderBytes(join(cluster.dir, name)))
    const atRest = async () => {
      const isIdle = ({ groups, underReplicated }) =>
        underReplicated === 0 &&
        groups.every(({ nodes }) => nodes.every(({ jobs }) => jobs.every(({ state }) => state === 'idle')))
      await sleep(restMs)
      await until(() => sleep(1000).then(async () => isIdle(await client.status())), SETTLE_LIMIT_MS)
      await sleep(restMs)
      return sizes()
    }
    await sleep(1000)
    const empty = sizes()
    await fill(await cluster.s3Endpoint(), count)
    const full = (await atRest()).map((sizeBytes, at) => sizeBytes - empty[at])
    const shape = `3 × ${nodesEach} nodes`
    yield {
      work: `${count.toLocaleString('en')} objects of 4 KiB, × their size for each copy, ${shape}`,
      shoal: sum(full) / (3 * count * OBJECT_BYTES),
      atMost: 1.6,
    }
    if (nodesEach > 1)
      yield {
        work: `the fullest of ${shape}, × the mean`,
        shoal: (Math.max(...full) * full.length) / sum(full),
        atMost: 1.3,
      }

    await client.spaces.remove('small', { force: true })
    await client.gc({ grace: '0s' })
    const leftBytes = sum(await atRest()) - sum(empty)
    yield {
      work: `share that comes back after removal and collection, ${shape}`,
      shoal: 1 - leftBytes / sum(full),
      atLeast: 0.6,
    }
    await client.close()
    await bench.shoal(['cluster', 'down', '--dir', cluster.dir])
  }
}

async function fill([endpoint, accessKeyId, secretAccessKey], count) {
  const s3 = new S3Client({
    endpoint,
    region: 'us-east-1',
    forcePathStyle: true,
    credentials: { accessKeyId, secretAccessKey },
  })
  await s3.send(new CreateBucketCommand({ Bucket: 'small' }))
  const keys = Array.from({ length: count }, (_, n) => `photos/${n}.jpg`)
  await mapLimited(keys, 16, (Key) =>
    s3.send(new PutObjectCommand({ Bucket: 'small', Key, Body: randomBytes(OBJECT_BYTES) })),
  )
  s3.destroy()
}
