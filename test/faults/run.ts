/** The fault test itself: a cluster, a load, the faults, and the checks. Only main.ts starts it. */
import assert from 'node:assert/strict'
import { mkdtempSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { seededRandom } from '@shoal/core'
import { Cluster } from './cluster.ts'
import { Documents } from './documents.ts'
import { Files } from './files.ts'
import { warmUp } from './full-cluster.ts'
import { Load } from './load.ts'
import { Names } from './names.ts'
import { inflict } from './schedule.ts'
import { within } from './system.ts'
import { Usage } from './usage.ts'

const COLLECTION_PACE_MS = 5000
const AUDIT_TIMEOUT_MS = 240_000
/** The pace asks for about 60 removals a minute, and for more of every other kind but collection. */
const MIN_DONE_PER_MINUTE = { collection: 2, other: 15 }

assert.equal(process.pid, 1, 'this changes mounts and networks, so it runs only in the namespaces that main.ts makes')
// If main.ts is killed outright, this is how we learn of it.
process.stdin.on('end', () => process.exit(1)).resume()

const { minutes, nodesPerGroup, seed } = JSON.parse(process.argv[2])
const randomFor = (what) => seededRandom(`${seed} ${what}`)
const [cluster, load] = [new Cluster(), new Load()]
const score = { passed: 0, failed: 0 }

console.log(`npm run test:faults -- --minutes ${minutes} --nodes ${nodesPerGroup} --seed ${seed}`)
await run().catch((error) => check('the run itself', () => Promise.reject(error)))
await check('no node ended by itself or logged an error', () => none(cluster.nodes.flatMap((node) => node.complaints)))
if (score.failed > 0) keepLogs()
process.stdout.write(`${score.passed} passed, ${score.failed} failed\n`, () => process.exit(score.failed > 0 ? 1 : 0))

async function run() {
  await cluster.start({ nodesPerGroup, diskMib: Math.ceil(256 + 32 * minutes) })
  const files = new Files(cluster, randomFor('files'))
  const names = new Names(cluster, randomFor('names'))
  const documents = new Documents(cluster)
  for (const users of [files, names, documents]) await users.start(load)
  await warmUp(cluster)
  load.add('collection', COLLECTION_PACE_MS, collect)

  const usage = new Usage(cluster.witness.pid)
  const durationMs = minutes * 60_000
  const faults = inflict({ cluster, load, random: randomFor('faults'), damageRandom: randomFor('damage'), durationMs })
  await check('the cluster came back from every fault', () => faults, durationMs + 2 * AUDIT_TIMEOUT_MS)
  usage.stop()
  await load.stop()
  printTallies()

  await check('the load made progress', requireProgress)
  await check('steps failed only in the ways that a fault may cause', () => none(load.surprises))
  await check('every block has all of its copies', async () => `${(await cluster.whole()).blocks} blocks`)
  await check('the nodes logged the damage, and a scrub finds none left', requireMended)
  // Last, so that the audits see what a complete round has left.
  await check('a round of collection reaches every node', async () => none((await collectNow()).skipped))
  await check('every acknowledged file and removal holds', () => files.audit())
  await check('every acknowledged XML edit is there once', () => documents.audit())
  await check('the history of names is linearizable', () => names.audit())
  await check(`the memory of ${cluster.witness.name} is flat, in MiB`, () => usage.audit('memoryMib'))
  await check(`the file descriptors of ${cluster.witness.name} are flat`, () => usage.audit('descriptors'))
}

function collectNow() {
  return cluster.clients[0].gc({ grace: '0s' })
}

async function collect() {
  await collectNow()
}

async function check(claim, judge, timeoutMs = AUDIT_TIMEOUT_MS) {
  try {
    const figures = await within(timeoutMs, 'the check', judge())
    console.log(`ok      ${claim}${figures ? `: ${figures}` : ''}`)
    score.passed++
  } catch (error) {
    console.log(`FAILED  ${claim}:`, error instanceof assert.AssertionError ? error.message : error)
    score.failed++
  }
}

function none(findings) {
  assert.ok(findings.length === 0, `${findings.length}, among them:\n${findings.slice(0, 5).join('\n')}`)
}

function requireProgress() {
  for (const [kind, { done }] of load.tallies) {
    const least = Math.ceil(minutes * (MIN_DONE_PER_MINUTE[kind] ?? MIN_DONE_PER_MINUTE.other))
    assert.ok(done >= least, `${kind} succeeded ${done} times, and ${least} are the least`)
  }
  return `${load.done} steps`
}

async function requireMended() {
  const { checked, damaged, skipped } = await cluster.clients[0].scrub()
  assert.deepEqual({ damaged, skipped }, { damaged: 0, skipped: [] })
  const findings = cluster.nodes.flatMap(({ log }) => log).filter((line) => line.includes('found damage'))
  assert.ok(findings.length > 0, 'no node logged any damage')
  return `${findings.length} findings; ${checked} copies checked`
}

function printTallies() {
  for (const [kind, { done, failures, slowestMs }] of load.tallies) {
    const failed = Object.entries(failures).map(([word, count]) => `, ${String(count)} ${word}`)
    console.log(`${kind.padStart(12)}: ${done} done${failed.join('')}; slowest ${Math.round(slowestMs)} ms`)
  }
}

function keepLogs() {
  const folder = mkdtempSync(join(tmpdir(), 'shoal-faults-'))
  for (const { name, log } of cluster.nodes) writeFileSync(join(folder, `${name}.log`), log.join('\n'))
  console.log(`the nodes' logs are in ${folder}`)
}
