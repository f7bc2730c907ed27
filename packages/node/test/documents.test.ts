import assert from 'node:assert/strict'
import { FULL_WARRANT, MemoryBlockStore } from '@shoal/core'
import { importXml } from '@shoal/xml'
import { Documents } from '../src/documents.ts'

describe('an edit of an encrypted document', () => {
  it('is known to be whole, as of the oldest block that it reuses', async () => {
    const key = 'k'.repeat(32)
    const blocks = new MemoryBlockStore()
    const store = { get: blocks.get.bind(blocks), put: blocks.put.bind(blocks) }
    const source = `<r>${Array.from({ length: 5000 }, (_, i) => `<n>${i}</n>`).join('')}</r>`
    const { ref } = await importXml(store, source, { key })
    const warrants = new Map([[String(ref), { ...FULL_WARRANT, writtenIn: 3 }]])
    const values = {
      warrantOf: (of) => warrants.get(String(of)),
      note: (of, warrant) => warrants.set(String(of), warrant),
      secureLinks: async (_, known) => known,
      write: (_, work) => work({ store, warrant: { ...FULL_WARRANT, writtenIn: 9 } }),
    }
    const documents = new Documents({ store, values })
    const edited = await (await documents.load(ref, { key })).delete('/r/n[1]')
    const writtenIn = async (options) =>
      values.warrantOf((await documents.save(edited, FULL_WARRANT, options)).ref)?.writtenIn
    assert.equal(await writtenIn({}), 3)
    assert.equal(await writtenIn({ key: 'another key'.repeat(3) }), 9)
  })
})
