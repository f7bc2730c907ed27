import assert from 'node:assert/strict'
import { readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { FullError, InvalidInputError, sleep, type Block, type Ref, type Storage } from '@shoal/core'
import { describe, it } from 'mocha'
import type { SimDisk } from '../../harness/src/sim/index.ts'
import { openFolder, type BlockLog } from '../src/index.ts'
import {
  blockOf,
  blocksOf,
  compactAll,
  intercepted,
  onSimDisk,
  openLog,
  segmentBytesOn,
  temporaryFolders,
  TERMS,
  termsOf,
} from './fixtures.ts'

const check = (title: string, test: Parameters<typeof onSimDisk>[0]) => it(title, onSimDisk(test))
const SEGMENT = 'segments/0000000001.seg'
const RECORD_BYTES = 164
const BLOCKS = blocksOf(10)
const FIRST = blockOf(0)
const RAISED = termsOf(4, 2, 7)

const putAll = (log: BlockLog, blocks: readonly Block[]) => Promise.all(blocks.map((block) => log.put(block, TERMS)))
const dropAll = (log: BlockLog, blocks: readonly Block[]) => Promise.all(blocks.map(({ ref }) => log.drop(ref)))

async function filled(storage: Storage, segmentBytes?: number): Promise<BlockLog> {
  const log = await openLog(storage, { segmentBytes })
  for (const block of BLOCKS) await log.put(block, TERMS)
  return log
}

function rebuilt(disk: SimDisk): Promise<BlockLog> {
  disk.crash()
  disk.removeFolder('index')
  return openLog(disk.mount())
}

function damageOf(log: BlockLog): Ref[] {
  const refs: Ref[] = []
  log.onDamage(({ ref }) => refs.push(ref))
  return refs
}

async function assertHoldsOnly(log: BlockLog, blocks: readonly Block[]): Promise<void> {
  for (const { ref, bytes } of blocks) assert.deepEqual(await log.read(ref), bytes)
  assert.equal(log.blockCount, blocks.length)
}

describe('verifying a block', () => {
  check('forgets and reports a bad payload, and writes nothing for a sound one', async (disk) => {
    const log = await filled(disk.mount())
    const damage = damageOf(log)
    disk.flipBit(SEGMENT, 100)
    const verdicts = await Promise.all([FIRST, blockOf(1), blockOf('absent')].map(({ ref }) => log.verify(ref)))
    assert.deepEqual([verdicts, damage, segmentBytesOn(disk)], [[false, true, false], [FIRST.ref], 10 * RECORD_BYTES])
  })

  for (const [whose, offset] of Object.entries({ block: 30, terms: 10 * RECORD_BYTES + 30 })) {
    check(`mends the rotted header of its ${whose} once there is room`, async (disk) => {
      const log = await filled(disk.mount())
      await log.raise(FIRST.ref, RAISED)
      disk.flipBit(SEGMENT, offset)
      for (const capacityBytes of [0, Infinity]) {
        disk.capacityBytes = capacityBytes
        assert.equal(await log.verify(FIRST.ref), true)
      }
      assert.deepEqual((await rebuilt(disk)).record(FIRST.ref)?.terms, RAISED)
    })
  }
})

describe('compacting the block log', () => {
  check('waits until 30% of a segment is dead, and then works at capacity', async (disk) => {
    const log = await filled(disk.mount())
    await dropAll(log, BLOCKS.slice(8))
    assert.deepEqual([await log.compact(), log.garbageBytes], [undefined, 2 * RECORD_BYTES])
    await dropAll(log, BLOCKS.slice(7))
    log.capacityBytes = 0
    assert.deepEqual(
      [await compactAll(log), log.garbageBytes, segmentBytesOn(disk)],
      [3 * RECORD_BYTES, 0, 7 * RECORD_BYTES],
    )
    await assertHoldsOnly(await rebuilt(disk), BLOCKS.slice(0, 7))
    await assert.rejects(log.compact({ minGarbageShare: 30 }), InvalidInputError)
  })

  check('touches no file while nothing changes', async (disk, clock) => {
    const log = await filled(disk.mount())
    await log.compact()
    const startMs = clock.now()
    assert.deepEqual([await log.compact(), clock.now()], [undefined, startMs])
  })

  check('takes a long segment in several steps', async (disk) => {
    const log = await openLog(disk.mount())
    const blocks = blocksOf(1100, 8)
    await putAll(log, blocks)
    await dropAll(log, blocks.slice(0, 1000))
    assert.deepEqual([await log.compact(), await log.compact(), await log.compact()], [0, 1000 * 72, undefined])
  })

  check('leaves no bytes of an emptied log, and never uses a segment number again', async (disk) => {
    const log = await filled(disk.mount())
    await dropAll(log, BLOCKS)
    await compactAll(log)
    assert.equal(segmentBytesOn(disk), 0)
    await (await rebuilt(disk)).put(FIRST, TERMS)
    assert.deepEqual(disk.paths('segments'), ['segments/0000000002.seg'])
  })

  check('leaves an index that needs no rebuild', async (disk) => {
    const log = await filled(disk.mount(), 5 * RECORD_BYTES)
    await dropAll(log, BLOCKS.slice(5))
    await compactAll(log)
    disk.crash()
    const unread = intercepted(disk.mount(), () => ({ read: () => assert.fail('read a segment') }))
    assert.equal((await openLog(unread)).blockCount, 5)
  })

  check('keeps the raised terms of a block that lives in another segment', async (disk) => {
    const log = await filled(disk.mount(), 10 * RECORD_BYTES)
    await log.raise(FIRST.ref, RAISED)
    await log.put(blockOf('brief'), TERMS)
    await log.drop(blockOf('brief').ref)
    assert.equal(await compactAll(log), RECORD_BYTES)
    assert.deepEqual((await rebuilt(disk)).record(FIRST.ref)?.terms, RAISED)
  })

  check('saves a block whose header has rotted, and reports one whose payload has', async (disk) => {
    const log = await filled(disk.mount())
    const damage = damageOf(log)
    await dropAll(log, BLOCKS.slice(5))
    disk.flipBit(SEGMENT, 100)
    disk.flipBit(SEGMENT, RECORD_BYTES + 30)
    await compactAll(log)
    assert.deepEqual([damage, segmentBytesOn(disk)], [[FIRST.ref], 4 * RECORD_BYTES])
    await assertHoldsOnly(await rebuilt(disk), BLOCKS.slice(1, 5))
  })

  it('honours reads, drops and raises that come at any moment of a move', async () => {
    for (let seed = 0; seed < 50; seed++) {
      await onSimDisk(async (disk, clock) => {
        const log = await filled(disk.mount())
        const damage = damageOf(log)
        await dropAll(log, BLOCKS.slice(3))
        const compacted = compactAll(log)
        await sleep(clock, seed / 7)
        const [bytes] = await Promise.all([
          log.read(FIRST.ref),
          log.raise(FIRST.ref, RAISED),
          log.drop(blockOf(1).ref),
          compacted,
        ])
        assert.deepEqual([bytes, damage, disk.paths('segments').includes(SEGMENT)], [FIRST.bytes, [], false])
        await assertHoldsOnly(log, [FIRST, blockOf(2)])
        assert.deepEqual((await rebuilt(disk)).record(FIRST.ref)?.terms, RAISED)
      }, seed)()
    }
  })

  check('opens, reads, drops and recovers on a full disk, where not even the index can be saved', async (disk) => {
    const blocks = blocksOf(10, 1000)
    const first = await openLog(disk.mount(), { segmentBytes: 5 * 1064 })
    for (const block of blocks) await first.put(block, TERMS)
    disk.capacityBytes = disk.usedBytes
    const log = await openLog(disk.mount())
    await dropAll(log, blocks.slice(2, 8))
    await assert.rejects(log.compact(), FullError)
    await assertHoldsOnly(log, [...blocks.slice(0, 2), ...blocks.slice(8)])
    await dropAll(log, blocks.slice(8))
    assert.equal(await compactAll(log), 8 * 1064)
    await assertHoldsOnly(await rebuilt(disk), blocks.slice(0, 2))
  })
})

describe('the block log in a real folder', () => {
  const newFolder = temporaryFolders()
  const blocks = blocksOf(40, 10_000)

  async function withLog(path: string, work: (log: BlockLog) => Promise<unknown>): Promise<void> {
    const storage = await openFolder(path)
    const log = await openLog(storage)
    await work(log).finally(() => log.close().then(() => storage.close()))
  }

  it('gives the room of dropped blocks back', async () => {
    const path = newFolder()
    const sizes = () => readdirSync(join(path, 'segments')).map((name) => statSync(join(path, 'segments', name)).size)
    await withLog(path, async (log) => {
      await putAll(log, blocks)
      await dropAll(log, blocks.slice(10))
      assert.deepEqual([await compactAll(log), sizes()], [30 * 10_064, [10 * 10_064]])
    })
    await withLog(path, async (log) => {
      await assertHoldsOnly(log, blocks.slice(0, 10))
      await dropAll(log, blocks)
      await compactAll(log)
    })
    assert.deepEqual(sizes(), [0])
  })

  for (const indexLost of [false, true]) {
    it(`loses only the overwritten blocks of a segment, ${indexLost ? 'without' : 'with'} its index`, async () => {
      const path = newFolder()
      await withLog(path, (log) => putAll(log, blocks))
      writeFileSync(join(path, SEGMENT), readFileSync(join(path, SEGMENT)).fill(0, 15_000, 25_000))
      if (indexLost) rmSync(join(path, 'index'), { recursive: true })
      await withLog(path, async (log) => {
        for (const { ref } of blocks) await log.verify(ref)
        assert.equal(await compactAll(log, 0), 2 * 10_064)
      })
      rmSync(join(path, 'index'), { recursive: true })
      await withLog(path, (log) => assertHoldsOnly(log, blocks.toSpliced(1, 2)))
    })
  }
})
