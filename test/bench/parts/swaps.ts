/**
 * Compare-and-swap, beside three etcd members. Both sync every write. Each client has a key of its own, and each swap is
 * conditional on what the one before it made.
 */
import assert from 'node:assert/strict'
import { randomBytes } from 'node:crypto'
import { startEtcd } from '../peers/etcd.ts'
import { startCluster } from '../rig/cluster.ts'
import { meanMs, timed } from '../rig/timing.ts'

const CLIENTS = 32
const VALUE_BYTES = 64
const VARIANTS = { stored: 'to a stored value', fresh: 'storing a new value first' }

export async function* measure(bench) {
  const ratesOf = (swap) => async () => ({
    together: await rate(swap, CLIENTS, bench.sized(120, 3)),
    serial: await rate(swap, 1, bench.sized(300, 5)),
  })
  const { toStored, toFresh } = await shoalSwaps(bench)
  const rates = await bench.inTurns({
    stored: ratesOf(toStored),
    fresh: ratesOf(toFresh),
    etcd: bench.hasPeer('etcd', 'etcd') && ratesOf(etcdSwap(await startEtcd(bench))),
  })
  for (const [variant, how] of Object.entries(VARIANTS)) {
    const rowOf = (load) => ({ shoal: rates[variant][load], beside: ['etcd', rates.etcd?.[load]] })
    yield { work: `swaps/s ${how}, ${CLIENTS} clients`, ...rowOf('together'), atLeast: 2 }
    yield { work: `swaps/s ${how}, serial`, ...rowOf('serial'), atLeast: 0.7 }
  }
}

async function shoalSwaps(bench) {
  const { blocks, names } = await (await startCluster(bench)).connect()
  const put = () => blocks.put(randomBytes(VALUE_BYTES))
  const stored = await Promise.all(Array.from({ length: bench.sized(1000, 10) }, put))
  const entries = await Promise.all(
    Array.from({ length: CLIENTS }, (_, client) => names.bind(`bench/${client}`, stored[0])),
  )
  const swap = async (client, ref) => {
    const { name, ref: expected, version } = entries[client]
    entries[client] = await names.update(name, ref, expected)
    assert.equal(entries[client].version, version + 1)
  }
  return {
    toStored: (client) => swap(client, stored[entries[client].version % stored.length]),
    toFresh: async (client) => swap(client, await put()),
  }
}

function etcdSwap(leader) {
  const revisions = Array.from({ length: CLIENTS }, () => '0')
  return async (client) => {
    const key = Buffer.from(`bench/${client}`)
    const { succeeded, header } = await leader.kv.txn({
      compare: [{ key, target: 'Mod', result: 'Equal', mod_revision: revisions[client] }],
      success: [{ request_put: { key, value: randomBytes(VALUE_BYTES) } }],
    })
    assert.ok(succeeded)
    revisions[client] = header.revision
  }
}

async function rate(swap, clients, each) {
  const work = (_, client) => meanMs(each, () => swap(client))
  const { ms } = await timed(() => Promise.all(Array.from({ length: clients }, work)))
  return (clients * each * 1000) / ms
}
