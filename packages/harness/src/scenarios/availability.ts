/** Nodes go up and down at random. The cluster must measure how often, and give a space the copies that its target needs. */
import { answerOf, randomBytes, rawBlock, shuffled, type Block } from '@shoal/core'
import { backendOf, shoalOn, type Session } from '@shoal/node'
import { SimCluster, type SimNode } from '../sim-cluster.ts'
import { countMisses, missed, rounded, type Outcome, type ScenarioOptions } from './scenario.ts'
import { settle } from './truth.ts'

/** Of every so many spells, a node is up for exactly its share, in an order of its own. */
const DECK = 10
/** Long beside the few seconds that it takes to notice a death. */
const SPELL_MS = 60_000
const MAX_CHANGES = 3
const DEVIATIONS = 3

interface Trial {
  readonly uptime: number
  readonly target: number
  /** What the formula gives. */
  readonly copies: number
  /** Before the space gets its target; after that; and short ones, each with a read of every block. */
  readonly spells: { readonly measured: number; readonly governed: number; readonly read: number }
}

const SPELLS = { measured: 60, governed: 15, read: 100 }
const TRIALS: readonly Trial[] = [
  { uptime: 0.5, target: 0.999, copies: 10, spells: SPELLS },
  { uptime: 0.7, target: 0.99, copies: 4, spells: SPELLS },
]

export async function availability(options: ScenarioOptions): Promise<Outcome> {
  const outcomes: Outcome[] = []
  for (const trial of TRIALS) outcomes.push(await availabilityTrial(trial, options))
  const columns = Object.keys(outcomes[0]?.figures ?? {})
  return {
    figures: Object.fromEntries(columns.map((key) => [key, outcomes.map(({ figures }) => figures[key]).join(' | ')])),
    violations: outcomes.flatMap(({ violations }) => violations),
  }
}

export async function availabilityTrial(trial: Trial, options: ScenarioOptions): Promise<Outcome> {
  const { uptime, target, spells } = trial
  const { seed, groups = 2, nodes = 6, positions = 4, blocks = 12 } = options
  const sim = new SimCluster({ seed, settings: { positions } })
  const { clock } = sim
  sim.network.validate = false
  await clock.run(sim.grow(groups, nodes))
  const unformed = await settle(sim, [])
  const client = await clock.run(sim.connect())
  const { spaces } = shoalOn(backendOf(client))
  await clock.run(spaces.create('control', { groups: Math.ceil(trial.copies / 2), perGroup: 1 }))
  await clock.run(spaces.create('target'))
  const [control, kept] = [await fill(sim, client, 'control', blocks), await fill(sim, client, 'target', blocks)]

  const churn = new Churn(sim, uptime)
  for (let spell = 0; spell < spells.measured; spell++) await churn.spell(SPELL_MS)
  while (!(await clock.run(answerOf(spaces.set('target', { availability: target }))))) await churn.spell(SPELL_MS)
  const history: number[] = []
  let measured = NaN
  const note = async (): Promise<void> => {
    const { uptime: shown = null, copies = 0 } = (await answerOf(spaces.show('target')))?.availability ?? {}
    if (shown === null) return
    measured = shown
    if (copies !== history.at(-1)) history.push(copies)
  }
  for (let spell = 0; spell < spells.governed; spell++) await Promise.all([churn.spell(SPELL_MS), note()])

  const misses = { kept: 0, control: 0 }
  for (let spell = 0; spell < spells.read; spell++) {
    await churn.spell(0)
    const [ofKept, ofControl] = await Promise.all([countMisses(sim, client, kept), countMisses(sim, client, control)])
    misses.kept += ofKept
    misses.control += ofControl
  }

  // The reads of one spell share its fate, so a spell counts as one sample, however many blocks there are.
  const allowed = 1 - target + DEVIATIONS * Math.sqrt((target * (1 - target)) / spells.read)
  const [missRate = 0, controlRate = 0] = [misses.kept, misses.control].map((count) => count / (spells.read * blocks))
  // A node sees the others only while it is up itself.
  const error = DEVIATIONS * Math.sqrt((1 - uptime) / (spells.measured * (groups * nodes - 1)))
  const copies = history.at(-1) ?? 0
  const suffice = (count: number, share: number): boolean => (1 - share) ** count <= 1 - target
  return {
    figures: {
      p: uptime,
      target,
      measured: rounded(measured, 3),
      copies,
      changes: history.length,
      readable: rounded(1 - missRate, 4),
      atLeast: rounded(1 - allowed, 4),
      control: rounded(1 - controlRate, 4),
    },
    violations: [
      ...missed({
        [`at ${uptime}, uptime is measured to within ${rounded(error, 3)}`]: Math.abs(measured - uptime) <= error,
        [`at ${uptime}, the copies are enough for the uptime that was measured`]: suffice(copies, measured),
        // Above ten, a policy's copies go up in twos.
        [`at ${uptime}, they are no more than that error explains`]: !suffice(copies - 2, uptime - error),
        [`at ${uptime}, the copies change at most ${MAX_CHANGES} times, and never back`]:
          history.length <= MAX_CHANGES && new Set(history).size === history.length,
        [`at ${uptime}, reads meet the target`]: missRate <= allowed,
        [`at ${uptime}, reads of half as many copies do not`]: controlRate > allowed,
      }),
      ...unformed,
      ...sim.bugs,
    ],
  }
}

async function fill(sim: SimCluster, client: Session, space: string, count: number): Promise<Block[]> {
  const shoal = shoalOn(backendOf(client))
  const blocks = Array.from({ length: count }, () => rawBlock(randomBytes(sim.random, 32)))
  const keep = async ({ bytes }: Block, at: number): Promise<unknown> =>
    shoal.names.bind(`${space}/${at}`, await shoal.blocks.put(bytes, { space }))
  await sim.clock.run(Promise.all(blocks.map(keep)))
  return blocks
}

/** Switches each node on and off, independently of the others. */
class Churn {
  readonly #sim: SimCluster
  readonly #cards: boolean[]
  readonly #decks = new Map<SimNode, boolean[]>()

  constructor(sim: SimCluster, uptime: number) {
    this.#sim = sim
    this.#cards = Array.from({ length: DECK }, (_, at) => at < Math.round(uptime * DECK))
  }

  async spell(lengthMs: number): Promise<void> {
    const sim = this.#sim
    const up = sim.nodes.filter((node) => this.#draw(node))
    sim.crash(...sim.nodes.filter((node) => !up.includes(node)).map(({ name }) => name))
    await Promise.all([sim.clock.run(sim.restart(...up.map(({ name }) => name))), sim.clock.advance(lengthMs)])
  }

  #draw(node: SimNode): boolean {
    if (!this.#decks.get(node)?.length) this.#decks.set(node, shuffled(this.#sim.random, this.#cards))
    return this.#decks.get(node)?.pop() === true
  }
}
