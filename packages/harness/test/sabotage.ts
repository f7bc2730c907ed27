import assert from 'node:assert/strict'
import { runScenario } from '../src/index.ts'

const MAX_RUNS = 40

/** The first seed is enough, until a change to the nodes shifts the random numbers. */
export async function assertCaught(scenario, { without, finding, firstSeed, step = 1 }) {
  for (let run = 0; run < MAX_RUNS; run++) {
    const { violations } = await runScenario(scenario, { seed: firstSeed + run * step, without })
    if (violations.some((text) => finding.test(text))) return
  }
  assert.fail(`none of ${MAX_RUNS} runs was caught`)
}
