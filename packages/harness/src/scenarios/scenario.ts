/** What all scenarios share. */
import {
  answerOf,
  InvalidInputError,
  mapLimited,
  randomBytes,
  randomInt,
  rawBlock,
  type Block,
  type Random,
} from '@shoal/core'
import type { Session } from '@shoal/node'
import type { SimCluster } from '../sim-cluster.ts'

export interface ScenarioOptions {
  readonly seed: number
  readonly groups?: number | undefined
  readonly nodes?: number | undefined
  readonly positions?: number | undefined
  readonly blocks?: number | undefined
  /** A safeguard to take away, to show that the checkers notice. */
  readonly without?: string | undefined
}

export interface Outcome {
  readonly figures: Record<string, number | string>
  /** The invariants and targets that the run broke. */
  readonly violations: readonly string[]
}

export type Scenario = (options: ScenarioOptions) => Promise<Outcome>

const AT_ONCE = 2048

/** Groups, and nodes in each. */
const SHAPES = [
  [3, 1],
  [4, 1],
  [1, 4],
  [2, 2],
] as const

/** A cluster with room for three voters: the one asked for, or one that the seed picks. */
export function shapeOf(options: ScenarioOptions): { groups: number; nodes: number } {
  const [usualGroups, usualNodes] = SHAPES[options.seed % SHAPES.length] ?? SHAPES[0]
  const { groups = usualGroups, nodes = usualNodes } = options
  if (groups * nodes < 3) throw new InvalidInputError('this scenario needs at least 3 nodes')
  return { groups, nodes }
}

export function pick<T>(random: Random, items: readonly T[]): T | undefined {
  return items[randomInt(random, items.length)]
}

/** Stores new blocks, and waits for all of their copies. */
export async function fill(sim: SimCluster, { store }: Session, count: number, sizeBytes = 32): Promise<Block[]> {
  const blocks = Array.from({ length: count }, () => rawBlock(randomBytes(sim.random, sizeBytes)))
  await sim.clock.run(mapLimited(blocks, AT_ONCE, (block) => store.put(block)))
  await sim.clock.run(store.drain(60_000))
  return blocks
}

/** How many of the blocks cannot be read now. */
export async function countMisses(sim: SimCluster, { store }: Session, blocks: readonly Block[]): Promise<number> {
  const read = await sim.clock.run(mapLimited(blocks, AT_ONCE, ({ ref }) => answerOf(store.get(ref))))
  return read.filter((bytes) => bytes === undefined).length
}

/** The names of the targets that were missed. */
export function missed(targets: Record<string, boolean>): string[] {
  return Object.entries(targets).flatMap(([target, isMet]) => (isMet ? [] : [`missed: ${target}`]))
}

export function rounded(value: number, digits = 2): number {
  return Number(value.toFixed(digits))
}

/** The start of a violation's sentence. */
export function momentOf({ clock }: SimCluster): string {
  return `at ${(clock.now() / 1000).toFixed(3)} s`
}
