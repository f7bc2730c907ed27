import assert from 'node:assert/strict'
import { DamageLog, randomInt, seededRandom, ShoalError, silentLogger, sleep, SLOT_COUNT, type Ref } from '@shoal/core'
import { describe, it } from 'mocha'
import type { SimDisk } from '../../harness/src/sim/index.ts'
import type { BlockLog } from '../src/index.ts'
import { blockOf, blocksOf, compactAll, DAMAGES, onSimDisk, openLog, TERMS } from './fixtures.ts'

const BLOCKS = blocksOf(60)
const SIZES = { segmentBytes: 2000, pageBytes: 300, fileBytes: 2000 }

/** A log whose blocks are all in the files of its index, and none in its cache. */
async function filled(disk: SimDisk) {
  const first = await openLog(disk.mount(), SIZES)
  for (const block of BLOCKS) await first.put(block, TERMS)
  await first.close()
  return reopened(disk)
}

async function reopened(disk: SimDisk) {
  const [storage, damage, lost] = [disk.mount(), new DamageLog(silentLogger), [] as Ref[]]
  const log = await openLog(storage, { ...SIZES, damage })
  log.onDamage(({ ref }) => lost.push(ref))
  return { storage, damage, log, lost }
}

async function assertWhole(log: BlockLog): Promise<void> {
  const read = await Promise.all(BLOCKS.map(({ ref }) => log.read(ref)))
  assert.deepEqual(
    read,
    BLOCKS.map(({ bytes }) => bytes),
  )
}

describe('a damaged block log', () => {
  for (const [name, harm] of Object.entries(DAMAGES)) {
    it(`mends its index after ${name}, whoever finds it, and denies no block meanwhile`, async () => {
      for (let seed = 0; seed < 9; seed++) {
        await onSimDisk(async (disk) => {
          const random = seededRandom(seed)
          let opened = await filled(disk)
          const paths = disk.paths('index')
          await harm(opened.storage, paths[randomInt(random, paths.length)]!, random)
          if (seed % 3 === 0) opened = await reopened(disk)
          const { log, damage, lost } = opened
          if (seed % 3 === 1) await log.scrub()
          const added = log.put(blockOf('new'), TERMS)
          for (const { ref } of BLOCKS) {
            try {
              assert.ok(log.record(ref))
            } catch (error) {
              assert.ok(error instanceof ShoalError && log.isRebuilding, error as Error)
            }
          }
          await Promise.all([assertWhole(log), added])
          await log.scrub()
          assert.deepEqual([damage.counts, lost], [{ found: 1, mended: 1 }, []], `seed ${seed}`)
          assert.equal(log.buckets(0, SLOT_COUNT).length, 61)
        }, seed)()
      }
    })

    it(`reports each block that it loses to ${name} in a segment, and takes it back`, async () => {
      for (let seed = 0; seed < 6; seed++) {
        await onSimDisk(async (disk) => {
          const random = seededRandom(seed)
          let opened = await filled(disk)
          const paths = disk.paths('segments')
          await harm(opened.storage, paths.at(seed < 2 ? -1 : randomInt(random, paths.length))!, random)
          if (seed % 2 === 0) opened = await reopened(disk)
          const { log, lost } = opened
          await log.put(blockOf('new'), TERMS)
          await log.scrub()
          for (const { ref } of BLOCKS) await log.verify(ref)
          const absent = BLOCKS.filter(({ ref }) => !log.record(ref))
          assert.deepEqual(
            new Set(lost.map(String).filter((ref) => ref !== String(blockOf('new').ref))),
            new Set(absent.map(({ ref }) => String(ref))),
          )
          for (const block of absent) await log.put(block, TERMS)
          await compactAll(log, 0)
          disk.crash()
          disk.removeFolder('index')
          await assertWhole((await reopened(disk)).log)
        }, seed)()
      }
    })
  }

  it(
    'notices by itself that the segment to which it appends has been deleted',
    onSimDisk(async (disk, clock) => {
      const { log, lost } = await reopened(disk)
      let rebuilds = 0
      log.onRebuilt(() => rebuilds++)
      await log.put(blockOf(1), TERMS)
      disk.removeFolder('segments')
      await log.put(blockOf(2), TERMS)
      await sleep(clock, 10_000)
      assert.deepEqual([rebuilds, lost.length, log.blockCount], [1, 2, 0])
    }),
  )
})
