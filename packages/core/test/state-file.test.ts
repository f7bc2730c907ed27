import assert from 'node:assert/strict'
import { z } from 'zod'
import { DamageLog, FullError, parseState, sha256, silentLogger, StateFiles } from '../src/index.ts'

const schema = z.object({ n: z.number().optional() })
const [FIRST, COPY] = ['state.json', 'state.copy.json']

class Disk extends Map {
  writes = 0
  room = Infinity

  async read(path) {
    if (this.get(path) instanceof Error) throw this.get(path)
    return this.get(path)
  }

  async write(path, bytes) {
    if (this.room-- <= 0) throw new FullError('no room')
    this.writes++
    this.set(path, Buffer.from(bytes))
  }

  async open(spec = {}) {
    const files = new StateFiles(this, new DamageLog(silentLogger))
    const file = await files.open({ name: 'state', schema, hasCopy: true, ...spec })
    return { file, files, counts: files.damage.counts }
  }
}

async function saved() {
  const disk = new Disk()
  const opened = await disk.open()
  for (const n of [1, 2]) await opened.file.save({ n })
  return { disk, ...opened }
}

describe('a state file', () => {
  it('writes only the latest of several saves', async () => {
    const disk = new Disk()
    const { file } = await disk.open({ hasCopy: false })
    await Promise.all([1, 2, 3].map((n) => file.save({ n })))
    assert.deepEqual([parseState(FIRST, disk.get(FIRST), schema), disk.writes], [{ n: 3 }, 1])
  })

  it('is mended from its copy after any flipped bit, truncation, unreadable sector or loss', async () => {
    const sound = (await saved()).disk.get(FIRST)
    const flips = Array.from({ length: sound.length * 8 }, (_, bit) =>
      sound.map((byte, at) => (at === bit >> 3 ? byte ^ (1 << (bit & 7)) : byte)),
    )
    const cuts = Array.from(sound.keys(), (length) => sound.subarray(0, length))
    const older = Buffer.from(String(sound).replace('"version":2', '"version":1'))
    for (const bad of [...flips, ...cuts, older, Object.assign(new Error('bad'), { code: 'EIO' }), undefined]) {
      for (const path of [FIRST, COPY]) {
        const disk = new Disk([FIRST, COPY].map((each) => [each, each === path ? bad : sound]))
        const { file, counts } = await disk.open()
        assert.deepEqual([file.state, counts, disk.get(path)], [{ n: 2 }, { found: 1, mended: 1 }, sound])
      }
    }
  })

  it('is written again from memory by a scrub, once there is room', async () => {
    const { disk, files, counts } = await saved()
    const sound = new Map(disk)
    disk.set(FIRST, Buffer.from('{')).delete(COPY)
    disk.room = 0
    await files.scrub()
    assert.deepEqual(files.damage.unmended, ['state.json is damaged.', 'state.copy.json is missing.'])
    disk.room = Infinity
    await files.scrub()
    assert.deepEqual([new Map(disk), counts], [sound, { found: 2, mended: 2 }])
  })

  it('takes the later copy, and an interrupted save for no damage', async () => {
    for (const disk of [new Disk(), (await saved()).disk]) {
      disk.room = 1
      await assert.rejects((await disk.open()).file.save({ n: 3 }), FullError)
      disk.room = Infinity
      const { file, counts } = await disk.open()
      assert.deepEqual([file.state, counts.found, disk.get(COPY)], [{ n: 3 }, 0, disk.get(FIRST)])
    }
    const { disk, file } = await saved()
    const stale = disk.get(FIRST)
    await file.save({ n: 3 })
    assert.deepEqual((await disk.set(FIRST, stale).open()).file.state, { n: 3 })
  })

  it('falls back, or waits for the next save, if no copy is sound', async () => {
    const broken = () => new Disk([FIRST, COPY].map((path) => [path, Buffer.from('{"n":')]))
    const reset = await broken().open({ fallback: { n: 0 } })
    assert.deepEqual([reset.file.state, reset.counts], [{ n: 0 }, { found: 2, mended: 2 }])
    const { file, counts } = await broken().open()
    assert.deepEqual([file.state, counts.mended], [undefined, 0])
    await file.save({ n: 1 })
    assert.equal(counts.mended, 2)
  })

  it('is upgraded from version 1', async () => {
    const disk = new Disk([[FIRST, Buffer.from('{"version":1,"n":7}\n')]])
    const { file, counts } = await disk.open()
    assert.deepEqual([file.state, counts.found], [{ n: 7 }, 0])
    for (const path of [FIRST, COPY]) assert.equal(JSON.parse(disk.get(path)).version, 2)
  })

  it('is refused, and left as it is, if a later release wrote either copy', async () => {
    const later = Buffer.from(`{"checksum":"${sha256('"version":3}').toString('hex')}","version":3}`)
    for (const path of [FIRST, COPY]) {
      const disk = new Disk([[path, later]])
      await assert.rejects(disk.open({ fallback: {} }), { message: /json has format version 3.*Upgrade/ })
      assert.equal(disk.writes, 0)
    }
  })
})
