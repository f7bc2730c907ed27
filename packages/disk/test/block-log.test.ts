import assert from 'node:assert/strict'
import { ClosedError, FullError, InvalidInputError, MAX_BLOCK_BYTES, Ref, sleep, SLOT_COUNT } from '@shoal/core'
import { describe, it } from 'mocha'
import type { BlockRecord } from '../src/index.ts'
import { blockOf, blocksOf, intercepted, onSimDisk, openLog, systemError, TERMS, termsOf } from './fixtures.ts'

const check = (title: string, test: Parameters<typeof onSimDisk>[0]) => it(title, onSimDisk(test))
const [block, other] = [blockOf('block'), blockOf('other')]
const { ref } = block

describe('the block log', () => {
  check('gives back blocks of every size, whole or in part', async (disk) => {
    const log = await openLog(disk.mount())
    for (const { ref, bytes } of [0, 1, 5000, MAX_BLOCK_BYTES].map((size) => blockOf(size, size))) {
      assert.equal(await log.put({ ref, bytes }, TERMS), true)
      assert.deepEqual(log.record(ref), { ref, sizeBytes: bytes.length, terms: TERMS })
      assert.deepEqual(await log.read(ref), bytes)
      assert.deepEqual(await log.readRange(ref, 10, 9000), bytes.slice(10, 9010))
    }
    assert.deepEqual([log.blockCount, log.usedBytes], [4, 5001 + MAX_BLOCK_BYTES])
    assert.deepEqual([await log.read(ref), await log.readRange(ref, 0, 1)], [undefined, undefined])
    await assert.rejects(log.readRange(ref, -1, 1), InvalidInputError)
  })

  check('shares one fsync among concurrent puts, and shows none before it', async (disk) => {
    let syncs = 0
    const storage = intercepted(disk.mount(), (file) => ({
      sync: async () => {
        await file.sync()
        assert.deepEqual([++syncs, log.scan(undefined, 1)], [1, []])
      },
    }))
    const log = await openLog(storage)
    await Promise.all(blocksOf(500).map((each) => log.put(each, TERMS)))
    assert.deepEqual([syncs, log.blockCount], [1, 500])
  })

  check('stores a block once, on the highest terms of all its puts', async (disk) => {
    const log = await openLog(disk.mount())
    const puts = [termsOf(3, 1, 5), termsOf(1, 2, 0)].map((terms) => log.put(block, terms))
    assert.deepEqual(await Promise.all(puts), [true, false])
    assert.equal(await log.raise(ref, termsOf(4, 1, 0)), true)
    assert.deepEqual(log.record(ref)?.terms, termsOf(4, 2, 5))

    const bytesOnDisk = disk.usedBytes
    const unchanged = [log.put(block, TERMS), log.raise(ref, TERMS), log.raise(other.ref, TERMS)]
    assert.deepEqual(await Promise.all(unchanged), [false, true, false])
    assert.deepEqual([disk.usedBytes, log.usedBytes], [bytesOnDisk, 100])
    await assert.rejects(log.put(block, termsOf(3, 1, -1)), InvalidInputError)
  })

  check('forgets and reports a damaged block once', async (disk) => {
    const log = await openLog(disk.mount())
    const damaged: BlockRecord[] = []
    log.onDamage((record) => damaged.push(record))
    await log.put(block, TERMS)
    disk.flipBit('segments/0000000001.seg', 100)
    assert.deepEqual(await Promise.all([log.read(ref), log.read(ref)]), [undefined, undefined])
    assert.deepEqual(damaged, [{ ref, sizeBytes: 100, terms: TERMS }])
    assert.deepEqual([log.record(ref), log.usedBytes, log.buckets(0, SLOT_COUNT)], [undefined, 0, []])
  })

  check('mends a damaged block when it is put again, and keeps its terms', async (disk) => {
    const log = await openLog(disk.mount())
    await log.put(block, termsOf(5))
    disk.flipBit('segments/0000000001.seg', 100)
    assert.equal(await log.put(block, TERMS), false)
    assert.deepEqual([await log.read(ref), log.record(ref)?.terms], [block.bytes, termsOf(5)])
  })

  check('forgets a block that the disk cannot read, but not for want of memory', async (disk) => {
    let code = 'ENOMEM'
    const log = await openLog(intercepted(disk.mount(), () => ({ read: () => Promise.reject(systemError(code)) })))
    const large = blockOf('large', 20_000)
    const { ref } = large
    await log.put(large, TERMS)
    await assert.rejects(log.read(ref), /ENOMEM/)
    assert.equal(log.blockCount, 1)
    code = 'EIO'
    assert.deepEqual([await log.read(ref), log.blockCount], [undefined, 0])
  })

  check('treats a block as absent from the call to drop it, and a put then stores it afresh', async (disk) => {
    const log = await openLog(disk.mount())
    await log.put(block, termsOf(5))
    const dropped = log.drop(ref)
    assert.deepEqual([log.record(ref), log.scan(undefined, 9)], [undefined, []])
    const after = await Promise.all([log.read(ref), log.raise(ref, TERMS), log.put(block, TERMS), dropped])
    assert.deepEqual(after, [undefined, false, true, undefined])
    assert.deepEqual(log.record(ref)?.terms, TERMS)
  })

  check('never acknowledges a put or a raise whose block a concurrent drop takes away', async (disk, clock) => {
    const log = await openLog(disk.mount())
    await log.put(block, TERMS)
    const [raised, put] = [log.raise(ref, termsOf(4)), log.put(other, TERMS)]
    await sleep(clock, 0.5)
    await Promise.all([log.drop(ref), log.drop(other.ref), put])
    assert.deepEqual([await raised, await log.read(other.ref)], [false, other.bytes])
  })

  check('refuses new blocks past its capacity or on a full disk, and still reads and drops', async (disk) => {
    const log = await openLog(disk.mount(), { capacityBytes: 150 })
    const outcomes = await Promise.allSettled([log.put(block, TERMS), log.put(other, TERMS)])
    assert.deepEqual(
      outcomes.map(({ status }) => status),
      ['fulfilled', 'rejected'],
    )
    log.capacityBytes = Infinity
    disk.capacityBytes = disk.usedBytes + 70
    await assert.rejects(log.put(other, TERMS), FullError)
    assert.deepEqual(await log.read(ref), block.bytes)
    await Promise.all([log.drop(ref), assert.rejects(log.put(other, TERMS), FullError)])
    disk.capacityBytes = Infinity
    assert.equal(await log.put(other, TERMS), true)
    assert.deepEqual([log.blockCount, disk.paths('segments').length], [1, 1])
  })

  check('gives equal buckets for equal blocks, whatever their history', async (disk) => {
    const log = await openLog(disk.mount())
    const twin = { ref: Ref.of('envelope', block.bytes), bytes: block.bytes }
    const slots: number[] = []
    log.onChange((slot) => slots.push(slot))
    const buckets = () => log.buckets(ref.slot, ref.slot + 1)

    await log.put(block, TERMS)
    const [rawAlone] = buckets()
    await log.put(twin, termsOf(1))
    assert.deepEqual([buckets().length, log.list(ref.slot, TERMS.policy)], [2, [log.record(ref)]])
    assert.notDeepEqual(buckets()[0]?.digest, rawAlone?.digest)
    await log.raise(twin.ref, TERMS)
    assert.equal(buckets()[0]?.count, 2)
    await log.drop(twin.ref)
    assert.deepEqual([buckets(), log.buckets(0, ref.slot)], [[rawAlone], []])
    assert.deepEqual(slots, Array(4).fill(ref.slot))
  })

  check('scans every block once, in slot order', async (disk) => {
    const log = await openLog(disk.mount())
    const blocks = blocksOf(100)
    await Promise.all(blocks.map((each) => log.put(each, TERMS)))
    const seen: Ref[] = []
    for (let page = log.scan(undefined, 7); page.length > 0; page = log.scan(seen.at(-1), 7)) {
      seen.push(...page.map((record) => record.ref))
    }
    assert.deepEqual(
      seen,
      blocks.map((each) => each.ref).sort((a, b) => Buffer.compare(a.bytes, b.bytes)),
    )
  })

  check('keeps few files open, however many segments it reads at once', async (disk) => {
    let open = 0
    const storage = intercepted(disk.mount(), (file) => {
      assert.ok(++open <= 64)
      return { close: () => file.close().finally(() => open--) }
    })
    const log = await openLog(storage, { segmentBytes: 1 })
    const blocks = blocksOf(200)
    for (const each of blocks) await log.put(each, TERMS)
    await Promise.all(blocks.map(async ({ ref, bytes }) => assert.deepEqual(await log.read(ref), bytes)))
    await log.close()
    assert.deepEqual([open, disk.paths('segments').length], [0, 200])
  })

  check('finishes the puts in progress as it closes, and refuses later ones', async (disk) => {
    const log = await openLog(disk.mount())
    assert.deepEqual(await Promise.all([log.put(block, TERMS), log.close()]), [true, undefined])
    await assert.rejects(log.put(other, TERMS), ClosedError)
  })
})
