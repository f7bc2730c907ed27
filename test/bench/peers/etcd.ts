/** Three etcd members on loopback. */
import { Etcd3 } from 'etcd3'
import { isPortFree } from '../../../packages/node/src/index.ts'
import { until } from '../../support/shell.ts'

const PORTS = { from: 23_790, to: 23_890 }

/** Gives a client of the leader, which is etcd's quickest way. */
export async function startEtcd(bench) {
  const urls = []
  for (let port = PORTS.from; urls.length < 6 && port < PORTS.to; port++) {
    if (await isPortFree(port)) urls.push(`http://127.0.0.1:${port}`)
  }
  const [served, peers] = [urls.slice(0, 3), urls.slice(3)]
  for (const n of [0, 1, 2]) {
    const flags = {
      name: `m${n}`,
      'data-dir': bench.path(`m${n}`),
      'listen-client-urls': served[n],
      'advertise-client-urls': served[n],
      'listen-peer-urls': peers[n],
      'initial-advertise-peer-urls': peers[n],
      'initial-cluster': peers.map((url, at) => `m${at}=${url}`).join(),
    }
    const args = Object.entries(flags).map(([flag, value]) => `--${flag}=${value}`)
    bench.spawn('etcd', args, { stdio: 'ignore' })
  }
  await until(async () => (await Promise.all(served.map(isHealthy))).every(Boolean))
  const grpcOptions = { 'grpc.enable_http_proxy': 0 }
  const clients = served.map((hosts) => bench.closeAtEnd(new Etcd3({ hosts, grpcOptions })))
  const statuses = await Promise.all(clients.map((client) => client.maintenance.status()))
  return clients[statuses.findIndex(({ leader, header }) => leader === header.member_id)]
}

function isHealthy(url) {
  return fetch(`${url}/health`).then(
    ({ ok }) => ok,
    () => false,
  )
}
