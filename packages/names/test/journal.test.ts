import assert from 'node:assert/strict'
import { randomBytes, randomInt, seededRandom, sleep } from '@shoal/core'
import { SimClock, SimDisk } from '@shoal/harness'
import { JournaledTable } from '../src/store/journal.ts'

describe('a journaled table', () => {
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
