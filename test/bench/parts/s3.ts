/** S3, beside Ceph's gateway on three OSDs. Both keep three synced copies, and every byte is checked. */
import { scriptAt } from '../rig/bench.ts'
import { loadS3, startCluster } from '../rig/cluster.ts'

const PHASES = {
  smallPut: { work: '4 KiB PUT/s, 16 at a time', unit: 'ops', atLeast: 4 },
  smallGet: { work: '4 KiB GET/s, 16 at a time', unit: 'ops', atLeast: 1.5 },
  largePut: { work: '16 MiB PUT, 4 at a time, MiB/s', unit: 'mibps', atLeast: 0.8 },
  largeGet: { work: '16 MiB GET, 4 at a time, MiB/s', unit: 'mibps', atLeast: 1 },
  serialPut: { work: '4 KiB PUT/s, serial', unit: 'ops' },
  serialGet: { work: '4 KiB GET/s, serial', unit: 'ops' },
}

export async function* measure(bench) {
  const counts = bench.sized({ large: 16, small: 2000, serial: 300 }, { large: 1, small: 32, serial: 5 })
  const loadOn = (endpoint) => async () => {
    const result = await loadS3(bench, endpoint, counts)
    return Object.fromEntries(Object.entries(PHASES).map(([phase, { unit }]) => [phase, result[phase][unit]]))
  }
  const cluster = await startCluster(bench)
  const { shoal, ceph } = await bench.inTurns({
    shoal: loadOn(await cluster.s3Endpoint()),
    ceph: bench.hasPeer('Ceph', 'radosgw') && loadOn(await startCeph(bench)),
  })
  for (const [phase, { work, atLeast }] of Object.entries(PHASES)) {
    yield { work, shoal: shoal[phase], beside: ['Ceph', ceph?.[phase]], atLeast }
  }
}

async function startCeph(bench) {
  const [script, dir] = [scriptAt('peers/ceph.sh'), bench.path('ceph')]
  bench.runAtEnd('bash', script, 'stop', dir)
  return (await bench.run('bash', [script, 'start', dir])).split(' ')
}
