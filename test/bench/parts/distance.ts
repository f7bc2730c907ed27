/** Three simulated sites that are far apart. One of them makes the calls that its gateway would make for S3. */
import assert from 'node:assert/strict'
import { randomBytes } from 'node:crypto'
import { buffer } from 'node:stream/consumers'
import { CatalogKeyring, entriesOn } from '@shoal/names'
import { backendOf, shoalOn, Tools } from '@shoal/node'
import { formCluster } from '../../../packages/harness/src/scenarios/placement.ts'
import { valueStoreOn } from '../../../packages/node/src/value-store.ts'
import { median } from '../../support/figures.ts'

const ROUND_TRIP_MS = 100
/** Long enough for the space's leadership to drift to the site that writes. */
const WARM_UP_MS = 45_000
const SPACE = 'bench'

export async function* measure(bench) {
  const sim = await formCluster(3, 1, { seed: 'distance' })
  sim.network.link = (from, to) => ({ latencyMs: from === to ? 0 : ROUND_TRIP_MS / 2 })
  const founder = shoalOn(backendOf(sim.session('g1n1')))
  await sim.clock.run(founder.spaces.create(SPACE))
  const { accessKey } = await sim.clock.run(founder.keys.create('bench', { admin: true }))
  const { put, get } = gatewayOn(sim.session('g3n1'), accessKey)

  const warmAtMs = sim.clock.now() + WARM_UP_MS
  for (let n = 0; sim.clock.now() < warmAtMs; n++) await sim.clock.run(put(`warm/${n}`, randomBytes(64)))

  const objectsOf = (sizeBytes) =>
    Array.from({ length: bench.sized(21, 3) }, (_, n) => [`${sizeBytes}/${n}`, randomBytes(sizeBytes)])
  const roundTrips = async (call, objects) => {
    const timesMs = []
    for (const [key, bytes] of objects) {
      const startedAtMs = sim.clock.now()
      await sim.clock.run(call(key, bytes))
      timesMs.push(sim.clock.now() - startedAtMs)
    }
    return median(timesMs) / ROUND_TRIP_MS
  }
  const [small, large] = [objectsOf(4096), objectsOf(2 ** 20)]
  yield { work: '4 KiB PUT, round trips', shoal: await roundTrips(put, small), atMost: 1.2 }
  yield { work: '4 KiB GET, round trips', shoal: await roundTrips(get, small), atMost: 1.2 }
  yield { work: '1 MiB PUT, round trips', shoal: await roundTrips(put, large), atMost: 2.5 }
  yield { work: '1 MiB GET, round trips', shoal: await roundTrips(get, large) }
  assert.deepEqual(sim.bugs, [])
}

/** The gateway itself needs real sockets, which virtual time cannot wait for. */
function gatewayOn(session, accessKey) {
  const tools = new Tools(backendOf(session))
  const [entries, values] = [entriesOn(tools.access), valueStoreOn(tools)]
  const keyring = new CatalogKeyring(session.runtime, session.catalog)
  const authorise = async () => assert.ok(await keyring.find(accessKey))
  return {
    put: async (key, bytes) => {
      await authorise()
      await entries.open(SPACE)
      const value = await values.putFile(SPACE, bytes)
      await authorise()
      assert.ok((await entries.commit(SPACE, { operations: [{ op: 'set', key, value }] })).ok)
    },
    get: async (key, bytes) => {
      await authorise()
      const { item } = await entries.get(SPACE, key, { version: 'latest' })
      assert.ok(bytes.equals(await buffer(values.read(item.value))))
    },
  }
}
