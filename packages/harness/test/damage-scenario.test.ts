import assert from 'node:assert/strict'
import { runScenario } from '../src/index.ts'
import { assertCaught } from './sabotage.ts'

/** Seeds this far apart have the same aimed fault. */
const STEP = 7
const DENIED = /after a user was told of version|has lost version/

describe('the simulator of damage', () => {
  it('loses and denies nothing, and sees every node mended, in a few runs', async () => {
    const runs = []
    for (const seed of [15, 4]) runs.push(await runScenario('damage', { seed }))
    assert.deepEqual(
      runs.flatMap(({ violations }) => violations),
      [],
    )
    for (const figure of ['filesHarmed', 'written', 'expired', 'uploads', 'rounds'])
      assert.ok(
        runs.some(({ figures }) => figures[figure] > 0),
        figure,
      )
  })

  const sabotages = {
    checksums: { firstSeed: 2, finding: /zlib/i },
    'log-ends': { firstSeed: 35, finding: DENIED },
    doubt: { firstSeed: 21, finding: DENIED },
    digests: { firstSeed: 52, finding: /unread has a version 1 whose value is not found/ },
    'small-values': { firstSeed: 19, finding: /whose value is not found/ },
    'old-copies': { firstSeed: 22, finding: DENIED },
  }
  for (const [without, sabotage] of Object.entries(sabotages))
    it(`catches nodes that run without ${without}`, () => assertCaught('damage', { without, step: STEP, ...sabotage }))
})
