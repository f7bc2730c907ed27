/** Stores blocks in a data folder and prints the number of each acknowledged one, until it is killed or out of room. */

import { FullError } from '@shoal/core'
import { openFolder } from '../src/index.ts'
import { blockOf, openLog, TERMS } from './fixtures.ts'

const storage = await openFolder(process.argv[2] ?? '')
const blocks = await openLog(storage)

async function untilFull(step: (i: number) => Promise<void>): Promise<void> {
  try {
    for (let i = 0; ; i++) await step(i)
  } catch (error) {
    if (!(error instanceof FullError)) throw error
    console.log('full')
  }
}

await untilFull(async (i) => {
  await blocks.put(blockOf(i, 10_000), TERMS)
  console.log(i)
})
await untilFull((i) => storage.write('ballast', new Uint8Array(i * 100_000)))
await blocks.close()
await storage.remove('ballast')
await storage.close()
