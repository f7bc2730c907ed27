import assert from 'node:assert/strict'
import { createHash } from 'node:crypto'
import { rawBlock, silentLogger, type Block } from '@shoal/core'
import { describe, it } from 'mocha'
import type { SimDisk } from '../../harness/src/sim/index.ts'
import { Table, type BlockLog } from '../src/index.ts'
import { blockOf, blocksOf, intercepted, onSimDisk, openLog, systemError, TERMS, termsOf } from './fixtures.ts'

const check = (title: string, test: Parameters<typeof onSimDisk>[0]) => it(title, onSimDisk(test))
const SEGMENT = 'segments/0000000001.seg'

/** Leaves the blocks in the log, and no index. */
async function writeSegments(disk: SimDisk, blocks: readonly Block[]): Promise<void> {
  const log = await openLog(disk.mount())
  for (const block of blocks) await log.put(block, TERMS)
  await log.close()
  disk.removeFolder('index')
}

function missingFrom(log: BlockLog, blocks: readonly Block[]): number[] {
  return blocks.flatMap(({ ref }, i) => (log.record(ref) ? [] : [i]))
}

describe('opening the block log', () => {
  check('reads no data after a clean close', async (disk) => {
    await writeSegments(disk, blocksOf(20))
    await (await openLog(disk.mount())).close()
    const log = await openLog(intercepted(disk.mount(), () => ({ read: () => assert.fail('read a segment') })))
    assert.equal(log.blockCount, 20)
  })

  check('rebuilds a lost index, with raised terms', async (disk) => {
    const before = await openLog(disk.mount(), { segmentBytes: 200_000 })
    await Promise.all(blocksOf(1500).map((block) => before.put(block, TERMS)))
    await Promise.all(blocksOf(300).map(({ ref }) => before.raise(ref, termsOf(4, 2, 7))))
    const stateOf = (log: BlockLog) => [log.scan(undefined, 2000), log.buckets(0, 0x10000), log.usedBytes]
    const expected = stateOf(before)
    disk.removeFolder('index')
    assert.deepEqual(stateOf(await openLog(disk.mount())), expected)
  })

  it('loses only the record in which a bit has flipped, wherever it is', async () => {
    const blocks = blocksOf(3, 6)
    for (let offset = 0; offset < 3 * 70; offset++) {
      await onSimDisk(async (disk) => {
        await writeSegments(disk, blocks)
        disk.flipBit(SEGMENT, offset)
        assert.deepEqual(missingFrom(await openLog(disk.mount()), blocks), [Math.floor(offset / 70)])
      }, offset)()
    }
  })

  check('finds the next record after a long damaged one', async (disk) => {
    const blocks = [blockOf('long', 3_000_000), blockOf('next')]
    await writeSegments(disk, blocks)
    disk.flipBit(SEGMENT, 10)
    assert.deepEqual(missingFrom(await openLog(disk.mount()), blocks), [0])
  })

  check('loses only the records on an unreadable sector', async (disk) => {
    const blocks = blocksOf(10, 4096 - 64)
    await writeSegments(disk, blocks)
    const storage = intercepted(disk.mount(), (file) => ({
      read: (offset, length) =>
        offset < 6 * 4096 && offset + length > 5 * 4096
          ? Promise.reject(systemError('EIO'))
          : file.read(offset, length),
    }))
    assert.deepEqual(missingFrom(await openLog(storage), blocks), [5])
  })

  check('does not take a stored copy of a segment for records', async (disk) => {
    await writeSegments(disk, blocksOf(5))
    const storage = disk.mount()
    const copy = rawBlock((await storage.read(SEGMENT)) ?? assert.fail())
    await storage.remove(SEGMENT)
    await writeSegments(disk, [copy])
    disk.flipBit(SEGMENT, 0)
    assert.equal((await openLog(disk.mount())).blockCount, 0)
  })

  check('stops vouching for blocks whose segment is gone or cut short', async (disk) => {
    const blocks = blocksOf(3)
    const log = await openLog(disk.mount(), { segmentBytes: 1 })
    for (const block of blocks) await log.put(block, TERMS)
    await log.close()
    await disk.mount().remove(SEGMENT)
    assert.deepEqual(missingFrom(await openLog(disk.mount()), blocks), [0])
    await (await disk.mount().open('segments/0000000003.seg')).truncate(100)
    assert.deepEqual(missingFrom(await openLog(disk.mount()), blocks), [0, 2])
  })

  check('refuses an index of a newer version, and does not rebuild it', async (disk, clock) => {
    const storage = disk.mount()
    const table = await Table.open({ storage, clock, log: silentLogger, folder: 'index', cacheBytes: 1 })
    await table.checkpoint(Buffer.from('{"version":99}'))
    const root = await storage.read('index/root-a')
    await assert.rejects(openLog(storage), /index of the block log has format version 99.*Upgrade Shoal/)
    assert.deepEqual(await storage.read('index/root-a'), root)
  })

  check('reads the documented record layout, and refuses a newer version of it', async (disk) => {
    const { ref, bytes } = rawBlock(Uint8Array.of(1, 2, 3))
    const recordOf = (version: string) => {
      const fields = Buffer.from(`f153484c${version}0100` + '0301000000000000' + '000003000003', 'hex')
      const position = Buffer.from('00000001000000000000', 'hex')
      const checksum = createHash('sha256').update(position).update(fields).update(ref.bytes).digest()
      return Buffer.concat([fields, ref.bytes, checksum.subarray(0, 7), bytes])
    }
    await disk.mount().write(SEGMENT, recordOf('02'))
    await assert.rejects(openLog(disk.mount()), /format version 2.*Upgrade Shoal/)
    await disk.mount().write(SEGMENT, recordOf('01'))
    assert.deepEqual((await openLog(disk.mount())).record(ref), { ref, sizeBytes: 3, terms: TERMS })
  })
})
