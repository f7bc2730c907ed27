import { InvalidInputError } from '@shoal/core'
import { DAMAGE_SAFEGUARDS } from '../sabotage-damage.ts'
import { availability } from './availability.ts'
import { collection } from './collection.ts'
import { damage } from './damage.ts'
import { faults } from './faults.ts'
import { names } from './names.ts'
import { balance, growth, survival } from './placement.ts'
import { lookup, upkeep } from './ring.ts'
import type { Outcome, Scenario, ScenarioOptions } from './scenario.ts'
import { cache, idle } from './traffic.ts'

export type { Outcome, ScenarioOptions } from './scenario.ts'

const MAX_NODES = 16_384
const MAX_GROUP_SIZE = 256
const MAX_POSITIONS = 256
const MAX_BLOCKS = 1_000_000

const SCENARIOS = new Map<string, { run: Scenario; safeguards?: readonly string[] }>([
  ['faults', { run: faults, safeguards: ['fsync', 'confirmation'] }],
  ['names', { run: names, safeguards: ['read-index', 'request-ids'] }],
  ['collection', { run: collection, safeguards: ['fence', 'stamp', 'holds', 'sweep'] }],
  ['damage', { run: damage, safeguards: DAMAGE_SAFEGUARDS }],
  ...Object.entries({ lookup, upkeep, balance, survival, availability, growth, idle, cache }).map(
    ([name, run]) => [name, { run }] as const,
  ),
])

export function runScenario(name: string, options: ScenarioOptions): Promise<Outcome> {
  const { groups = 1, nodes = 1, positions = 1, blocks = 1, without } = options
  const { run, safeguards = [] } = SCENARIOS.get(name) ?? {}
  if (run === undefined) {
    throw new InvalidInputError(
      `there is no scenario ${JSON.stringify(name)}. There are: ${[...SCENARIOS.keys()].join(', ')}`,
    )
  }
  if (without !== undefined && !safeguards.includes(without)) {
    throw new InvalidInputError(
      `${name} can run without ${safeguards.join(' or ') || 'nothing'}, and not without ${without}`,
    )
  }
  if (groups * nodes > MAX_NODES || nodes > MAX_GROUP_SIZE || positions > MAX_POSITIONS || blocks > MAX_BLOCKS) {
    throw new InvalidInputError(
      `a simulation has at most ${MAX_NODES} nodes, ${MAX_GROUP_SIZE} in a group, ${MAX_POSITIONS} positions and ${MAX_BLOCKS} blocks`,
    )
  }
  return run(options)
}
