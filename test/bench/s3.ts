/**
 * S3 on three groups of one node process, beside Ceph's gateway on three OSDs if `radosgw` is installed. Both keep three
 * synced copies. Runs alternate, every byte is checked, and the medians are compared.
 *
 *     npm run bench:s3
 */
import { execFile, spawnSync } from 'node:child_process'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { median, rounded } from '../support/figures.ts'
import { residentMib, ROOT, Shell } from '../support/shell.ts'

const RUNS = 3
const WORK = {
  smallPut: ['4 KiB PUT/s, 16 at a time', 'ops'],
  smallGet: ['4 KiB GET/s, 16 at a time', 'ops'],
  serialPut: ['4 KiB PUT/s, serial', 'ops'],
  serialGet: ['4 KiB GET/s, serial', 'ops'],
  largePut: ['16 MiB PUT, MiB/s, 4 at a time', 'mibps'],
  largeGet: ['16 MiB GET, MiB/s, 4 at a time', 'mibps'],
}
const sh = new Shell()
const hasCeph = !spawnSync('radosgw', ['--version']).error && !process.argv.includes('--alone')
const run = async (...[command, ...args]) => (await promisify(execFile)(command, args)).stdout.trim()
const peer = (name) => join(ROOT, 'test/bench/peers', name)

try {
  const { nodes } = await sh.json(['cluster', 'up', '--dir', 'c', '--groups', '3'])
  const { accessKey, secretKey } = await sh.json(['key', 'create', 'bench', '--admin', '--config', 'c/client.yaml'])
  const endpoints = { shoal: [nodes[0].http, accessKey, secretKey] }
  if (hasCeph) endpoints.ceph = (await run('bash', peer('ceph.sh'), 'start', sh.path('ceph'))).split(' ')

  const results = { shoal: [], ceph: [] }
  for (let turn = 0; turn < RUNS; turn++) {
    for (const [name, endpoint] of Object.entries(endpoints))
      results[name].push(JSON.parse(await run(process.execPath, peer('s3load.mjs'), ...endpoint)))
  }
  console.table(
    Object.entries(WORK).map(([phase, [work, unit]]) => {
      const [shoal, ceph] = [results.shoal, results.ceph].map((runs) => median(runs.map((each) => each[phase][unit])))
      return { work, Shoal: rounded(shoal), ...(ceph && { Ceph: rounded(ceph), ratio: rounded(shoal / ceph, 2) }) }
    }),
  )
  console.log('Peak MiB of each node:', nodes.map(({ pid }) => residentMib(pid)).join(', '))
} finally {
  if (hasCeph) await run('bash', peer('ceph.sh'), 'stop', sh.path('ceph'))
  await sh.run(['cluster', 'down', '--dir', 'c'])
  await sh.remove()
}
