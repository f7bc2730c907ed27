import assert from 'node:assert/strict'
import { raisedTerms, randomInt, seededRandom, sleep, SLOT_COUNT, type Block, type Terms } from '@shoal/core'
import { describe, it } from 'mocha'
import { SimClock, SimDisk } from '../../harness/src/sim/index.ts'
import type { BlockLog } from '../src/index.ts'
import { blockOf, compactAll, intercepted, openLog, segmentBytesOn, systemError, termsOf } from './fixtures.ts'

interface Faults {
  /** The share of writes, syncs and truncations that fail. */
  readonly errorRate?: number
  readonly ignoreSync?: boolean
}

const BLOCKS = Array.from({ length: 40 }, (_, i) => blockOf(i, 1 + 17 * i))

/** Puts, raises, drops and compacts at random through kills and power cuts, and checks every promise after each. */
async function crashRepeatedly(seed: number, { errorRate = 0, ignoreSync = false }: Faults): Promise<void> {
  const random = seededRandom(seed)
  const clock = new SimClock()
  const disk = new SimDisk({ clock, random })
  const promised = new Map<Block, Terms>()
  let damageCount = 0
  disk.ignoreSync = ignoreSync

  async function act(log: BlockLog): Promise<void> {
    const block = BLOCKS[randomInt(random, BLOCKS.length)] ?? assert.fail()
    const terms = termsOf(1 + randomInt(random, 3), 1, randomInt(random, 50))
    const choice = random.next()
    if (choice < 0.15) {
      promised.delete(block)
      return log.drop(block.ref)
    }
    if (choice > 0.9) return log.verify(block.ref).then(() => undefined)
    const held = await (choice < 0.35 ? log.raise(block.ref, terms) : log.put(block, terms).then(() => true))
    if (held) promised.set(block, raisedTerms(promised.get(block) ?? terms, terms))
  }

  for (let life = 0; life < 10; life++) {
    let failing = false
    const mayFail = (work: () => Promise<void>) =>
      failing && random.next() < errorRate ? Promise.reject(systemError('EIO')) : work()
    const storage = intercepted(disk.mount(), (file) => ({
      write: (offset, pieces) => file.write(offset, pieces).then(() => mayFail(async () => undefined)),
      sync: () => mayFail(() => file.sync()),
      truncate: (size) => mayFail(() => file.truncate(size)),
    }))
    const log = await clock.run(openLog(storage, { clock, segmentBytes: 4000 }))
    log.onDamage(() => damageCount++)
    await clock.run(assertKept(log, promised))
    if (life % 5 === 4) {
      await clock.run(compactAll(log, 0))
      assert.ok(segmentBytesOn(disk) <= log.usedBytes + 2 * 64 * log.blockCount, 'dead records remain')
    }

    failing = true
    const process = clock.scope()
    const work = async (step: () => Promise<unknown>): Promise<never> => {
      for (;;) {
        await sleep(process, 2 * random.next())
        await step().catch((error: unknown) => assert.match(String(error), /EIO/))
      }
    }
    const users = [1, 2, 3].map(() => work(() => act(log)))
    const compactor = work(() => log.compact({ minGarbageShare: 0.3 * random.next() }))
    await clock.run(Promise.race([...users, compactor, sleep(clock, 30 * random.next())]))
    assert.equal(damageCount, 0, 'a sound block is lost as damaged')
    process.stop()
    if (random.next() < 0.7) disk.crash()
    if (random.next() < 0.2) disk.removeFolder('index')
    if (random.next() < 0.3) {
      void openLog(disk.mount(), { clock })
      await clock.advance(3 * random.next())
      disk.crash()
    }
  }
}

async function assertKept(log: BlockLog, promised: ReadonlyMap<Block, Terms>): Promise<void> {
  for (const [{ ref }, terms] of promised) {
    const held = log.record(ref)?.terms ?? assert.fail('an acknowledged block is lost')
    assert.deepEqual(raisedTerms(held, terms), held, 'acknowledged terms are lost')
  }
  const records = log.scan(undefined, Infinity)
  for (const { ref } of records) assert.ok(await log.read(ref), 'a listed block is lost')
  const sum = (values: number[]) => values.reduce((a, b) => a + b, 0)
  assert.deepEqual(
    [log.blockCount, sum(log.buckets(0, SLOT_COUNT).map(({ count }) => count)), log.usedBytes],
    [records.length, records.length, sum(records.map(({ sizeBytes }) => sizeBytes))],
  )
}

async function forSeeds(faults: Faults): Promise<void> {
  for (let seed = 0; seed < 60; seed++) {
    await crashRepeatedly(seed, faults).catch((cause: unknown) => {
      throw new Error(`seed ${seed}: ${String(cause)}`, { cause })
    })
  }
}

describe('the block log under crashes', () => {
  it('loses nothing that it acknowledged', () => forSeeds({}))

  it('loses nothing that it acknowledged when writes and fsyncs fail too', () => forSeeds({ errorRate: 0.2 }))

  it('does lose blocks on a disk that ignores fsync, and the check notices', () =>
    assert.rejects(forSeeds({ ignoreSync: true }), /lost/))
})
