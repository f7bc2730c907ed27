import assert from 'node:assert/strict'
import { RING_SIZE } from '@shoal/chord'
import { backendOf, shoalOn } from '@shoal/node'
import { SimCluster } from '../src/index.ts'

describe('looking into a cluster', () => {
  it('traces a look-up through each group that it passes', async () => {
    const cluster = new SimCluster({ seed: 'trace', settings: { positions: 1, successors: 3 } })
    await cluster.clock.run(cluster.grow(12, 1))
    await cluster.clock.advance(5000)
    const { ring } = cluster.session('g1n1').participant
    const keys = Array.from({ length: 16 }, (_, n) => (n * RING_SIZE) / 16)
    const traces = await cluster.clock.run(Promise.all(keys.map((key) => ring.trace(key))))
    for (const { path, hops } of traces) assert.deepEqual([path[0], new Set(path).size], ['g1n1', hops + 1])
    assert.ok(traces.some(({ hops }) => hops > 0))
  })

  it('warns that collection needs the absent replica of an available space', async () => {
    const cluster = new SimCluster({ seed: 'mirror' })
    await cluster.clock.run(cluster.grow(3, 1))
    await cluster.clock.advance(10_000)
    const shoal = shoalOn(backendOf(cluster.session('g1n1')))
    await cluster.clock.run(shoal.spaces.create('carts', { mode: 'available' }))
    await cluster.clock.advance(5000)
    const warnings = async () => (await cluster.clock.run(shoal.status())).warnings.join('\n')
    assert.doesNotMatch(await warnings(), /carts/)
    cluster.crash('g3')
    assert.match(await warnings(), /Node g3n1 has a replica of available space carts/)
  })
})
