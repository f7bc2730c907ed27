import assert from 'node:assert/strict'
import { existsSync, readdirSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { FullError } from '@shoal/core'
import { openFolder } from '../src/index.ts'
import { blockOf, blocksOf, compactAll, openLog, temporaryFolders, TERMS } from './fixtures.ts'

const KIB = 1024
const DISK_BYTES = 16 * KIB * KIB

describe('a disk that fills', () => {
  const newFolder = temporaryFolders()
  let path, othersBytes, storage, log
  const usedBytes = () =>
    readdirSync(path, { recursive: true }).reduce(
      (sum, name) => sum + (statSync(join(path, name), { throwIfNoEntry: false })?.size ?? 0),
      0,
    )
  const gauge = () => ({ diskBytes: DISK_BYTES, freeBytes: Math.max(0, DISK_BYTES - othersBytes - usedBytes()) })
  const hasReserve = () => statSync(join(path, 'reserve'), { throwIfNoEntry: false })?.size === DISK_BYTES / 16
  const fill = () => (othersBytes = DISK_BYTES - usedBytes())

  async function until(look) {
    for (let tries = 0; !look(); tries++, await sleep(20)) assert.ok(tries < 250, `still false: ${look}`)
  }
  async function withLog(work, options = {}) {
    ;[path, othersBytes] = [newFolder(), 0]
    storage = await openFolder(path, gauge)
    log = await openLog(storage, options)
    try {
      await until(hasReserve)
      await work()
    } finally {
      await log.close()
      await storage.close()
    }
  }

  it('gives up its reserve for names and compaction, not for blocks or the cache, and takes it back', () =>
    withLog(async () => {
      const blocks = blocksOf(8, 100 * KIB)
      for (const block of blocks) await log.put(block, TERMS)
      fill()
      await until(() => !hasReserve() && storage.room.forCompactionBytes > 0)
      await assert.rejects(log.put(blockOf('new'), TERMS), FullError)
      await assert.rejects(storage.write('cache/a', Uint8Array.of(1), { durable: false }), FullError)
      await storage.write('state.json', Uint8Array.of(1))
      for (const { ref } of blocks.filter((_, i) => i % 2)) await log.drop(ref)
      assert.ok((await compactAll(log)) >= 400 * KIB)

      othersBytes = 0
      await until(hasReserve)
      assert.ok(await log.put(blockOf('new'), TERMS))
    }))

  it('begins no compaction that it has no room to finish', () =>
    withLog(
      async () => {
        const blocks = blocksOf(4, KIB * KIB)
        for (const block of blocks) await log.put(block, TERMS)
        for (const { ref } of blocks.slice(2)) await log.drop(ref)
        fill()
        await until(() => !hasReserve())
        await assert.rejects(log.compact(), FullError)
        assert.equal(readdirSync(join(path, 'segments')).length, 1)
      },
      { segmentBytes: DISK_BYTES },
    ))

  it('gives up its reserve in order to open', async () => {
    await withLog(async () => undefined)
    fill()
    storage = await openFolder(path, gauge)
    assert.ok(!existsSync(join(path, 'reserve')))
    await storage.close()
  })
})
