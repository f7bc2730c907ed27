/** One fault after another. After each, every kind of step must succeed again before the next comes. */
import assert from 'node:assert/strict'
import { setTimeout as sleep } from 'node:timers/promises'
import { shuffled } from '@shoal/core'
import { until } from '../support/shell.ts'
import { FAULTS } from './faults.ts'
import { fillEveryDisk } from './full-cluster.ts'
import { pick } from './load.ts'

const RECOVERY_TIMEOUT_MS = 60_000
const [MIN_HOLD_MS, MAX_HOLD_MS] = [4000, 25_000]

/**
 * However short the time, every fault comes once. Gives a line about them. Damage has a source of randomness of its own,
 * because how much it draws depends on the files that are there.
 */
export async function inflict({ cluster, load, random, damageRandom, durationMs }) {
  const { nodes, witness } = cluster
  const startMs = performance.now()
  const elapsedMs = () => performance.now() - startMs
  const recoveriesMs = []

  async function suffer(what, strike) {
    const [atMs, doneBefore] = [elapsedMs(), load.done]
    await strike()
    const [healedAtMs, done] = [performance.now(), load.done - doneBefore]
    let last = ''
    const isWell = () => {
      // Rounds are too far apart to wait for. Their progress is judged at the end.
      const stalled = load.stalledSince(healedAtMs).filter((kind) => kind !== 'collection')
      last = stalled.join(', ') || last
      return stalled.length === 0
    }
    await until(isWell, RECOVERY_TIMEOUT_MS).catch(() => assert.fail(`after ${what}, no success for: ${last}`))
    recoveriesMs.push(performance.now() - healedAtMs)
    const during = `${seconds(healedAtMs - startMs - atMs)} with ${done} steps done`
    console.log(
      `${seconds(atMs).padStart(8)}  ${what}: ${during}; all well ${seconds(recoveriesMs.at(-1))} later (last: ${last})`,
    )
  }

  const longestHoldMs = Math.min(MAX_HOLD_MS, Math.max(MIN_HOLD_MS, durationMs / 10))
  let wereAllFull = false
  for (let count = 0, deck = []; count < FAULTS.length || elapsedMs() < durationMs; count++) {
    if (deck.length === 0) deck = shuffled(random, FAULTS)
    const { name, ends, strike } = deck.pop()
    const node = pick(random, ends ? nodes.filter((each) => each !== witness) : nodes)
    const holdMs = MIN_HOLD_MS + random.next() * (longestHoldMs - MIN_HOLD_MS)
    const hold = (share = 1) => sleep(share * holdMs)
    await suffer(`${name} at ${node.name}`, () => strike({ node, nodes, cluster, random: damageRandom, hold }))
    if (wereAllFull || elapsedMs() < durationMs / 2) continue
    await suffer('every disk full', () => fillEveryDisk(cluster))
    wereAllFull = true
  }
  assert.ok(wereAllFull)
  return `${recoveriesMs.length} faults in ${seconds(elapsedMs())}; the slowest recovery took ${seconds(Math.max(...recoveriesMs))}`
}

function seconds(timeMs) {
  return `${(timeMs / 1000).toFixed(1)} s`
}
