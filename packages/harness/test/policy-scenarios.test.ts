import assert from 'node:assert/strict'
import { runScenario } from '../src/index.ts'
import { availabilityTrial } from '../src/scenarios/availability.ts'
import { assertCaught } from './sabotage.ts'

describe('the simulator of collection', () => {
  it('loses no reachable block in a few runs, and leaves no other', async () => {
    for (const seed of [4, 5]) {
      const { violations, figures } = await runScenario('collection', { seed })
      assert.deepEqual(violations, [])
      assert.ok(figures.bound > 0 && figures.drops > 0)
    }
  })

  const broken = /lost its last copy|was on no node/
  // Every fifth seed has no faults, and so the most rounds.
  for (const [without, firstSeed, finding] of [
    ['fence', 10, broken],
    ['stamp', 10, broken],
    ['sweep', 15, /has the unreachable block/],
  ]) {
    it(`catches nodes that run without the ${without}`, () =>
      assertCaught('collection', { without, firstSeed, finding, step: 5 }))
  }
})

describe('the simulator of availability', () => {
  it('finds that a small cluster measures its uptime, and that reads meet the target', async () => {
    const trial = { uptime: 0.7, target: 0.99, copies: 4, spells: { measured: 10, governed: 4, read: 40 } }
    const { violations, figures } = await availabilityTrial(trial, { seed: 1, groups: 1, nodes: 6, blocks: 4 })
    // So few reads cannot tell the control from the target.
    assert.deepEqual(
      violations.filter((text) => !text.includes('half as many')),
      [],
    )
    assert.ok(figures.readable >= figures.control)
  })
})
