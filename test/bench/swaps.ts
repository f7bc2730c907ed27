/**
 * Compare-and-swap on three groups of one node process, beside three etcd members if `etcd` is installed.
 * Both sync every write. Runs alternate, and the medians are compared.
 *
 *     npm run bench:swaps
 */
import assert from 'node:assert/strict'
import { spawn, spawnSync } from 'node:child_process'
import { randomBytes } from 'node:crypto'
import { Etcd3 } from 'etcd3'
import { connect } from '../../dist/index.js'
import { isPortFree } from '../../packages/node/src/index.ts'
import { median } from '../support/figures.ts'
import { Shell, until } from '../support/shell.ts'

const CLIENTS = 32
const RUNS = 5
const sh = new Shell()
const endings = []

/** Each client has a key of its own, and each swap is conditional on what the one before it made. */
async function shoalSwaps() {
  endings.push(() => sh.run(['cluster', 'down', '--dir', 'c']))
  await sh.ok(['cluster', 'up', '--dir', 'c', '--groups', '3'])
  const shoal = await connect(sh.path('c/client.yaml'))
  const { blocks, names } = shoal
  endings.push(() => shoal.close())
  const stored = await Promise.all(Array.from({ length: 1000 }, () => blocks.put(randomBytes(64))))
  const entries = await Promise.all(
    Array.from({ length: CLIENTS }, (_, client) => names.bind(`bench/${client}`, stored[0])),
  )
  const swap = async (client, ref) => {
    const { name, ref: expected, version } = entries[client]
    entries[client] = await names.update(name, ref, expected)
    assert.equal(entries[client].version, version + 1)
  }
  return {
    'Shoal, to a stored value': (client) => swap(client, stored[entries[client].version % stored.length]),
    'Shoal, storing a new value first': async (client) => swap(client, await blocks.put(randomBytes(64))),
  }
}

async function etcdSwaps() {
  if (spawnSync('etcd', ['--version']).error) return {}
  const urls = []
  for (let port = 23_790; urls.length < 6; port++) if (await isPortFree(port)) urls.push(`http://127.0.0.1:${port}`)
  const [served, peers] = [urls.slice(0, 3), urls.slice(3)]
  for (const n of [0, 1, 2]) {
    const flags = {
      name: `m${n}`,
      'data-dir': sh.path(`m${n}`),
      'listen-client-urls': served[n],
      'advertise-client-urls': served[n],
      'listen-peer-urls': peers[n],
      'initial-advertise-peer-urls': peers[n],
      'initial-cluster': peers.map((url, at) => `m${at}=${url}`).join(),
    }
    const member = spawn(
      'etcd',
      Object.entries(flags).map(([flag, value]) => `--${flag}=${value}`),
      { stdio: 'ignore' },
    )
    endings.push(() => member.kill('SIGKILL'))
  }
  const isHealthy = (url) =>
    fetch(`${url}/health`).then(
      ({ ok }) => ok,
      () => false,
    )
  await until(async () => (await Promise.all(served.map(isHealthy))).every(Boolean))
  const clients = served.map((hosts) => new Etcd3({ hosts, grpcOptions: { 'grpc.enable_http_proxy': 0 } }))
  endings.push(() => clients.forEach((client) => client.close()))
  const statuses = await Promise.all(clients.map((client) => client.maintenance.status()))
  const leader = clients[statuses.findIndex(({ leader, header }) => leader === header.member_id)]

  const revisions = Array.from({ length: CLIENTS }, () => '0')
  const swap = async (client) => {
    const key = Buffer.from(`bench/${client}`)
    const { succeeded, header } = await leader.kv.txn({
      compare: [{ key, target: 'Mod', result: 'Equal', mod_revision: revisions[client] }],
      success: [{ request_put: { key, value: randomBytes(64) } }],
    })
    assert.ok(succeeded)
    revisions[client] = header.revision
  }
  return { etcd: swap }
}

async function rate(swap, clients, each) {
  const startedAtMs = performance.now()
  const work = async (_, client) => {
    for (let n = 0; n < each; n++) await swap(client)
  }
  await Promise.all(Array.from({ length: clients }, work))
  return (clients * each * 1000) / (performance.now() - startedAtMs)
}

try {
  const contenders = Object.entries({ ...(await shoalSwaps()), ...(await etcdSwaps()) })
  const rates = Object.fromEntries(contenders.map(([name]) => [name, { together: [], serial: [] }]))
  for (const [, swap] of contenders) await rate(swap, CLIENTS, 150)
  for (let run = 0; run < RUNS; run++) {
    for (const [name, swap] of contenders) {
      rates[name].together.push(await rate(swap, CLIENTS, 100))
      rates[name].serial.push(await rate(swap, 1, 200))
    }
  }
  console.table(
    Object.entries(rates).map(([name, { together, serial }]) => ({
      name,
      [`swaps/s, ${CLIENTS} clients`]: Math.round(median(together)),
      'against etcd': rates.etcd && Number((median(together) / median(rates.etcd.together)).toFixed(2)),
      'swaps/s, serial': Math.round(median(serial)),
    })),
  )
} finally {
  for (const end of endings.reverse()) await end()
  await sh.remove()
}
