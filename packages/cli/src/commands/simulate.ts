/** `simulate`. */
import { plural, ShoalError } from '@shoal/core'
import { runScenario, type Outcome, type ScenarioOptions } from '@shoal/harness'
import { print, table, withProgress } from '../output.ts'
import type { CommonFlags } from '../program.ts'

const MAX_VIOLATIONS_SHOWN = 10

export async function simulate(
  scenario: string,
  flags: CommonFlags & Partial<ScenarioOptions> & { runs?: number },
): Promise<void> {
  const { seed: firstSeed = 1, runs = 1 } = flags
  const outcomes = await withProgress(async (show) => {
    const done: (Outcome & { seed: number })[] = []
    for (let seed = firstSeed; seed < firstSeed + runs; seed++) {
      show(`seed ${seed}`)
      done.push({ seed, ...(await runScenario(scenario, { ...flags, seed })) })
    }
    return done
  })
  const failed = outcomes.filter(({ violations }) => violations.length > 0)
  await print(flags, { scenario, runs: outcomes }, () => [
    ...table([
      ['seed', ...Object.keys(outcomes[0]?.figures ?? {})],
      ...outcomes.map(({ seed, figures }) => [seed, ...Object.values(figures)].map(String)),
    ]),
    ...failed.flatMap(({ seed, violations }) =>
      violations.slice(0, MAX_VIOLATIONS_SHOWN).map((text) => `seed ${seed}: ${text}`),
    ),
    `${plural(runs, 'run')}, ${failed.length} with violations`,
  ])
  if (failed.length > 0) throw new ShoalError(`an invariant was broken. Repeat it with --seed ${failed[0]?.seed}.`)
}
