import assert from 'node:assert/strict'
import { FullError, seededRandom, within, type Storage } from '@shoal/core'
import { describe, it } from 'mocha'
import { SimClock, SimDisk } from '../src/sim/index.ts'

const bytesOf = (text: string) => new TextEncoder().encode(text)
const textAt = async (storage: Storage, path: string) => new TextDecoder().decode(await storage.read(path))

function newDisk(seed = 0) {
  const clock = new SimClock()
  return { clock, disk: new SimDisk({ clock, random: seededRandom(seed) }) }
}

/** Everything that `look` finds after `work` and a power cut, over many seeds. */
async function outcomes(
  work: (storage: Storage, disk: SimDisk) => Promise<unknown>,
  look: (storage: Storage) => Promise<string>,
): Promise<string[]> {
  const found = new Set<string>()
  for (let seed = 0; seed < 100; seed++) {
    const { clock, disk } = newDisk(seed)
    await clock.run(work(disk.mount(), disk))
    disk.crash()
    found.add(await clock.run(look(disk.mount())))
  }
  return [...found].sort()
}

async function writeTwice(storage: Storage): Promise<void> {
  const file = await storage.open('log')
  await file.write(0, [bytesOf('synced')])
  await file.sync()
  await file.write(6, [bytesOf('+risk')])
}

describe('the simulated disk', () => {
  it('keeps what was synced, and loses, keeps or tears the rest', async () => {
    const found = await outcomes(writeTwice, (storage) => textAt(storage, 'log'))
    assert.ok(found.every((text) => text.startsWith('synced')))
    for (const text of ['synced', 'synced+ri', 'synced+risk']) assert.ok(found.includes(text), text)
    assert.ok(found.some((text) => text.includes('\0')))
  })

  it('loses synced writes too when it ignores syncs', async () => {
    const lie = (storage: Storage, disk: SimDisk) => {
      disk.ignoreSync = true
      return writeTwice(storage)
    }
    assert.ok((await outcomes(lie, (storage) => textAt(storage, 'log'))).includes(''))
  })

  it('keeps a durable small file, and may lose or garble another', async () => {
    const written = (durable: boolean) =>
      outcomes(
        (storage) => storage.write('id', bytesOf('whole'), { durable }),
        (storage) => textAt(storage, 'id'),
      )
    assert.deepEqual(await written(true), ['whole'])
    assert.ok((await written(false)).length > 3)
  })

  it('never settles the operations of a crashed mount', async () => {
    const { clock, disk } = newDisk()
    const storage = disk.mount()
    const pending = storage.write('a', bytesOf('a'))
    disk.crash()
    const either = Promise.race([pending, storage.list('')]).then(() => 'settled')
    assert.equal(await clock.run(within(clock, 60_000, either)), undefined)
    assert.deepEqual(disk.paths(''), [])
  })

  it('writes the part that fits when it is full, and says so', async () => {
    const { clock, disk } = newDisk()
    disk.capacityBytes = 8
    await assert.rejects(clock.run(writeTwice(disk.mount())), FullError)
    assert.equal(await clock.run(textAt(disk.mount(), 'log')), 'synced+r')
    assert.equal(disk.usedBytes, 8)
  })

  it('flips exactly one bit', async () => {
    const { clock, disk } = newDisk()
    await clock.run(disk.mount().write('folder/file', new Uint8Array(3)))
    assert.deepEqual(disk.paths('folder'), ['folder/file'])
    disk.flipBit('folder/file', 1)
    const [first, flipped = 0, last] = (await clock.run(disk.mount().read('folder/file'))) ?? []
    assert.deepEqual([first, Number.isInteger(Math.log2(flipped)), last], [0, true, 0])
  })
})
