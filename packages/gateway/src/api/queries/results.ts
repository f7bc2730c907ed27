/** A query's items as text, the way that the command line prints them. */
import { isXmlValue, type QueryItem, type XmlDocument, type XmlNode } from '@shoal/xml'
import type { Results } from './messages.ts'

/** Of the results as JSON. */
const MAX_RESULT_BYTES = 4 * 1024 * 1024

class NoRoom extends Error {}

/** As many whole items as the limit and the room allow. */
export async function resultsOf(items: readonly QueryItem[], limit: number): Promise<Results> {
  const results: string[] = []
  let freeBytes = MAX_RESULT_BYTES
  try {
    for (const item of items.slice(0, limit)) {
      const text = await textOf(item, new Room(freeBytes))
      freeBytes -= Buffer.byteLength(JSON.stringify(text)) + 1
      if (freeBytes < 0) break
      results.push(text)
    }
  } catch (error) {
    if (!(error instanceof NoRoom)) throw error
  }
  return { results, truncated: results.length < items.length }
}

/** Stops the reading of an item that cannot fit, since one may be as large as the document. */
class Room {
  #freeBytes: number

  constructor(freeBytes: number) {
    this.#freeBytes = freeBytes
  }

  /** A string's length will do: its UTF-8 is never shorter. */
  fit<T extends string | Uint8Array>(piece: T): T {
    this.#freeBytes -= piece.length
    if (this.#freeBytes < 0) throw new NoRoom()
    return piece
  }
}

async function textOf(item: QueryItem, room: Room): Promise<string> {
  if (typeof item !== 'object') return room.fit(String(item))
  return isXmlValue(item) ? nodeTextOf(item, room) : JSON.stringify(await plainOf(item, room))
}

/** A text or an attribute is shown as its value, and any other node as markup. */
async function nodeTextOf(node: XmlNode | XmlDocument, room: Room): Promise<string> {
  if (node.kind === 'text' || node.kind === 'attribute') return room.fit(await node.textContent())
  const decoder = new TextDecoder()
  let text = ''
  for await (const piece of node.stream()) text += decoder.decode(room.fit(piece), { stream: true })
  return text
}

/** A map or an array, with the nodes in it as text. */
async function plainOf(item: unknown, room: Room): Promise<unknown> {
  if (typeof item === 'string') return room.fit(item)
  if (typeof item !== 'object' || item === null) return item
  if (isXmlValue(item)) return nodeTextOf(item, room)
  const members: [string, unknown][] = []
  for (const [key, value] of Object.entries(item)) members.push([key, await plainOf(value, room)])
  return Array.isArray(item) ? members.map(([, value]) => value) : Object.fromEntries(members)
}
