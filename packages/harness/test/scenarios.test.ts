import assert from 'node:assert/strict'
import { runScenario } from '../src/index.ts'
import { assertCaught } from './sabotage.ts'

describe('the simulator', () => {
  for (const seed of [3, 8, 10, 27]) {
    it(`loses nothing, and heals, in fault run ${seed}`, async () => {
      const { figures, violations } = await runScenario('faults', { seed })
      assert.deepEqual(violations, [])
      assert.ok(figures.acknowledged > 20 && figures.drops > 0)
    })
  }

  it('gives the same run for the same seed', async () => {
    const run = (seed) => runScenario('faults', { seed, groups: 3, nodes: 1 })
    const [first, again, other] = [await run(1), await run(1), await run(2)]
    assert.deepEqual(again, first)
    assert.notEqual(other.figures.trace, first.figures.trace)
  })

  it('catches a missing fsync', () =>
    assertCaught('faults', { without: 'fsync', firstSeed: 2, finding: /was acknowledged with synced copies on \[\]/ }))

  it('catches a drop without confirmation', () =>
    assertCaught('faults', {
      without: 'confirmation',
      firstSeed: 3,
      finding: /was dropped by g\dn\d, leaving copies on/,
    }))

  const small = {
    lookup: { groups: 16, nodes: 2 },
    upkeep: { groups: 3, nodes: 2 },
    balance: { groups: 3, nodes: 2, blocks: 1000 },
    growth: { blocks: 100 },
    idle: { groups: 3, nodes: 1, blocks: 100 },
    cache: { nodes: 2, blocks: 60 },
  }
  for (const [name, size] of Object.entries(small)) {
    it(`meets the targets of a small ${name} run`, async () => {
      assert.deepEqual((await runScenario(name, { seed: 1, ...size })).violations, [])
    })
  }
})
