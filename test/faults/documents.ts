/** Several clients that add numbered elements to one XML document. */
import assert from 'node:assert/strict'
import { outcomeOf } from './names.ts'

const NAME = 'documents/log'

export class Documents {
  /** By the number of the edit. */
  #outcomes: string[] = []
  #clients

  constructor({ clients }) {
    this.#clients = clients
  }

  async start(load) {
    const [{ names, xml }] = this.#clients
    await names.bind(NAME, (await xml.import('<log/>')).ref)
    // Paces that differ keep one client from always losing to another.
    this.#clients.forEach((client, i) => load.add('XML edit', 900 + 130 * i, () => this.#edit(client)))
  }

  async audit() {
    const [{ names, xml }] = this.#clients
    const text = await (await xml.load((await names.lookup(NAME)).ref)).serialize()
    const counts = this.#outcomes.map(() => 0)
    for (const [, number] of text.matchAll(/<edit n="(\d+)">text \1<\/edit>/g)) counts[number]++
    this.#outcomes.forEach((outcome, number) => {
      const allowed = { done: [1], unknown: [0, 1] }[outcome] ?? [0]
      assert.ok(allowed.includes(counts[number]), `edit ${number} (${outcome}) is there ${counts[number]} times`)
    })
    const count = (wanted) => this.#outcomes.filter((outcome) => outcome === wanted).length
    return `${count('done')} acknowledged, ${count('unknown')} of unknown outcome`
  }

  async #edit({ names, xml }) {
    const number = this.#outcomes.push('failed') - 1
    const { ref } = await names.lookup(NAME)
    const document = await xml.load(ref)
    const edited = await xml.save(
      await document.update(`insert node <edit n="${number}">text ${number}</edit> into /log`),
    )
    try {
      await names.update(NAME, edited, ref)
      this.#outcomes[number] = 'done'
    } catch (error) {
      this.#outcomes[number] = outcomeOf(error)
      throw error
    }
  }
}
