import assert from 'node:assert/strict'
import { randomBytes, randomInt, seededRandom, sleep } from '@shoal/core'
import { SimClock, SimDisk } from '@shoal/harness'
import { encode } from '../src/store/area.ts'
import { JournaledTable } from '../src/store/journal.ts'
import { Ledger } from '../src/store/ledger.ts'

describe('a journaled table', () => {
  it('keeps its journal short on a disk that has no more room for blocks', async () => {
    const clock = new SimClock()
    const storage = new SimDisk({ clock, random: seededRandom(1) }).mount()
    const room = { forBlocksBytes: 1e9 }
    const work = async () => {
      const file = await storage.open('j')
      const table = await JournaledTable.open(await storage.table('t'), file, room)
      const longest = async () => {
        const sizes = []
        while (sizes.length < 40) {
          await table.write([{ key: Uint8Array.of(1), value: new Uint8Array(100_000) }])
          await table.flush()
          sizes.push(await file.size())
        }
        return Math.max(...sizes)
      }
      assert.ok((await longest()) > 3e6)
      room.forBlocksBytes = 0
      assert.ok((await longest()) < 3e5)
    }
    await clock.run(work())
  })

  it('comes back from any power cut as it was after some write, and no earlier than the last flush', async () => {
    for (let seed = 0; seed < 30; seed++) {
      const [clock, random] = [new SimClock(), seededRandom(seed)]
      const disk = new SimDisk({ clock, random })
      const contentOf = (table) =>
        table
          .range(Uint8Array.of(1), Uint8Array.of(9), 9)
          .map(({ key, value }) => `${key[0]}=${value.join()}`)
          .join(' ')
      let allowed = ['']
      for (let run = 0; run < 8; run++) {
        const storage = disk.mount()
        const table = await clock.run(
          (async () => JournaledTable.open(await storage.table('t'), await storage.open('j')))(),
        )
        assert.ok(allowed.includes(contentOf(table)), `seed ${seed}, run ${run}`)
        const work = async () => {
          for (let write = 0; write < 1000; write++) {
            const change = () => ({
              key: Uint8Array.of(1 + randomInt(random, 4)),
              value: random.next() < 0.2 ? undefined : randomBytes(random, 2),
            })
            await table.write([change(), change()])
            allowed.push(contentOf(table))
            if (random.next() < 0.4) continue
            await table.flush()
            allowed = allowed.slice(-1)
          }
        }
        await clock.run(Promise.race([work(), sleep(clock, 60 * random.next())]))
        disk.crash()
      }
    }
  })
})

describe('the table of names', () => {
  it('is refused if a later release wrote it', () => {
    const table = { get: () => encode({ version: 2, nextArea: 1 }) }
    assert.throws(() => new Ledger(table), /table of names has format version 2.*Upgrade Shoal/)
  })
})
