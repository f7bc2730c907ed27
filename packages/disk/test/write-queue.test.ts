import assert from 'node:assert/strict'
import { FullError, sleep } from '@shoal/core'
import { describe, it } from 'mocha'
import { blockOf, blocksOf, intercepted, onSimDisk, openLog, TERMS, termsOf } from './fixtures.ts'

const check = (title: string, test: Parameters<typeof onSimDisk>[0]) => it(title, onSimDisk(test))
const block = blockOf(1)
const { ref, bytes } = block

describe('a block that is put later', () => {
  check('can be read at once, and is a copy only after the fsync that it shares', async (disk, clock) => {
    let syncs = 0
    const storage = intercepted(disk.mount(), (file) => ({ sync: () => (syncs++, file.sync()) }))
    const log = await openLog(storage, { capacityBytes: 0 })
    for (const each of blocksOf(50)) log.putLater(each, TERMS)
    assert.deepEqual([await log.read(ref), log.sizeOf(ref), log.waitingBytes], [bytes, 100, 5000])
    assert.deepEqual(
      [log.record(ref), await log.readCopy(ref), await log.raise(ref, TERMS)],
      [undefined, undefined, false],
    )
    await sleep(clock, 200)
    assert.deepEqual([syncs, log.blockCount, log.waitingBytes], [1, 50, 0])
  })

  check('stays queued while the disk refuses it', async (disk, clock) => {
    const log = await openLog(disk.mount())
    disk.capacityBytes = 0
    log.putLater(block, TERMS)
    await assert.rejects(log.flush(), FullError)
    await sleep(clock, 3000)
    assert.deepEqual([await log.read(ref), log.record(ref)], [bytes, undefined])
    disk.capacityBytes = Infinity
    await sleep(clock, 1100)
    assert.deepEqual([log.record(ref)?.terms, log.waitingBytes], [TERMS, 0])
  })

  check('replaces a rotten copy, and keeps terms that rise during a flush', async (disk, clock) => {
    const log = await openLog(disk.mount())
    await log.put(block, TERMS)
    disk.flipBit('segments/0000000001.seg', 100)
    log.putLater(block, TERMS)
    const flushed = log.flush()
    await sleep(clock, 0.5)
    log.putLater(block, termsOf(5))
    await flushed
    await log.close()
    disk.crash()
    const after = await openLog(disk.mount())
    assert.deepEqual([await after.read(ref), after.record(ref)?.terms], [bytes, termsOf(5)])
  })
})
