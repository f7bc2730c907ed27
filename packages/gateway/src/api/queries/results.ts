import { itemText, type QueryItem } from '@shoal/xml'
import type { Results } from './messages.ts'

/** Of the results as JSON. */
const MAX_RESULT_BYTES = 4 * 1024 * 1024

class NoRoom extends Error {}

/** As many whole items as the limit and the room allow, as text. */
export async function resultsOf(items: readonly QueryItem[], limit: number): Promise<Results> {
  const results: string[] = []
  let freeBytes = MAX_RESULT_BYTES
  try {
    for (const item of items.slice(0, limit)) {
      let room = freeBytes
      const text = await itemText(item, (length) => {
        if ((room -= length) < 0) throw new NoRoom()
      })
      freeBytes -= Buffer.byteLength(JSON.stringify(text)) + 1
      if (freeBytes < 0) break
      results.push(text)
    }
  } catch (error) {
    if (!(error instanceof NoRoom)) throw error
  }
  return { results, truncated: results.length < items.length }
}
