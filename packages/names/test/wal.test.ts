import assert from 'node:assert/strict'
import { seededRandom } from '@shoal/core'
import { SimClock, SimDisk } from '../../harness/src/sim/index.ts'
import { WriteAheadLog } from '../src/store/wal.ts'

const FIRST = 'wal/000000000000001.log'

/** A log of the batches `a`, `b`, …, of which those in `startFiles` begin a file. */
async function logOf(letters, { startFiles = '', seed = 1 } = {}) {
  const clock = new SimClock()
  const disk = new SimDisk({ clock, random: seededRandom(seed) })
  const open = () => clock.run(WriteAheadLog.open(disk.mount(), undefined))
  const { wal } = await open()
  for (const letter of letters) {
    if (startFiles.includes(letter)) wal.startFile()
    await clock.run(wal.append(Buffer.from(letter.repeat(50))))
  }
  const reread = async () => {
    const { batches, doubt } = (await open()).contents
    return [
      batches.map(({ payload, followsGap }) => (followsGap ? '!' : '') + Buffer.from(payload).toString()[0]).join(''),
      doubt,
    ]
  }
  return { clock, disk, wal, open, reread, offsetOf: (letter) => disk.peek(FIRST).indexOf(letter.repeat(50)) }
}

describe('the write-ahead log', () => {
  it('gives back its batches across files', async () => {
    assert.deepEqual(await (await logOf('abcd', { startFiles: 'c' })).reread(), ['abcd', undefined])
  })

  it('calls a bad batch with a sound one after it damage, and still gives the later ones', async () => {
    const { disk, reread, offsetOf } = await logOf('abcd')
    disk.flipBit(FIRST, offsetOf('b'))
    assert.deepEqual(await reread(), ['a!c!d', 'damaged'])
  })

  it('calls a bad last batch torn, until the log has confirmed it', async () => {
    for (const doubt of ['torn', 'damaged']) {
      const { clock, disk, wal, reread, offsetOf } = await logOf('abc')
      if (doubt === 'damaged') await clock.run(wal.confirm())
      disk.flipBit(FIRST, offsetOf('c'))
      assert.deepEqual(await reread(), ['ab', doubt])
    }
  })

  it('notices every cut, those between two batches too', async () => {
    const { disk, reread, offsetOf } = await logOf('abc')
    const [whole, end] = [Buffer.from(disk.peek(FIRST)), offsetOf('c') + 50]
    for (let size = 4090; size < end; size++) {
      disk.overwrite(FIRST, whole.subarray(0, size))
      const [letters, doubt] = await reread()
      assert.equal(doubt, letters === 'ab' ? 'torn' : 'damaged')
    }
  })

  it('notices that any of its files is gone or empty, the last too', async () => {
    for (const content of [undefined, new Uint8Array()]) {
      for (const at of [0, 1, 2]) {
        const { disk, reread } = await logOf('abcdef', { startFiles: 'ce' })
        disk.overwrite(disk.paths('wal')[at], content)
        assert.equal((await reread())[1], 'damaged')
      }
    }
  })

  it('learns from the name of an empty file that the batches before it were synced', async () => {
    const { clock, disk, wal, reread } = await logOf('ab')
    disk.losesWrite = () => true
    await clock.run(wal.append(Buffer.from('c')))
    wal.startFile()
    await clock.run(wal.append(Buffer.from('d')))
    assert.deepEqual(await reread(), ['ab', 'damaged'])
  })

  it('never calls a power cut damage, and keeps what was synced, through a second cut too', async () => {
    const doubts = new Set()
    for (let seed = 0; seed < 200; seed++) {
      const { clock, disk, wal, open, reread } = await logOf('ab', { seed })
      for (const cut of [wal, undefined]) {
        const log = cut ?? (await open()).wal
        if (seed % 2) log.startFile()
        void log.append(Buffer.from('c'.repeat(50)))
        await clock.advance((seed % 25) / 5)
        disk.crash()
        const [letters, doubt] = await reread()
        assert.match(letters, /^abc*$/)
        doubts.add(doubt)
      }
    }
    assert.deepEqual(doubts, new Set([undefined, 'torn']))
  })

  it('is sound after a write that found no room', async () => {
    const { clock, disk, wal, reread } = await logOf('ab')
    disk.capacityBytes = disk.usedBytes + 10
    await assert.rejects(clock.run(wal.append(Buffer.from('c'.repeat(50)))), { code: 'FULL' })
    assert.deepEqual(await reread(), ['ab', undefined])
  })
})
