import assert from 'node:assert/strict'
import { envelopeBlock, MAX_BLOCK_BYTES, randomBytes, rawBlock, seededRandom } from '../src/index.ts'

/** What every block store must do. `open` gives the store, and how to wait for one of its promises. */
export function describeBlockStore(name, open) {
  describe(`${name}, as a block store`, () => {
    const random = seededRandom(name)
    let store, run, close
    before(async () => ({ store, run = (promise) => promise, close } = await open()))
    after(() => close?.())

    it('gives back empty, small, linked and largest blocks', async () => {
      const blocks = [0, 1, MAX_BLOCK_BYTES].map((size) => rawBlock(randomBytes(random, size)))
      blocks.push(envelopeBlock({ kind: 'k', version: 1, links: [blocks[1].ref], body: new Uint8Array(3) }))
      for (const block of blocks) {
        await run(store.put(block))
        for (const sizeBytes of [undefined, block.bytes.length, block.bytes.length + 600_000]) {
          assert.equal(Buffer.compare(await run(store.get(block.ref, { sizeBytes })), block.bytes), 0)
        }
      }
    })

    it('calls a block new exactly once, also when it is put twice at the same time', async () => {
      const block = rawBlock(randomBytes(random, 100))
      const results = [...(await run(Promise.all([store.put(block), store.put(block)]))), await run(store.put(block))]
      assert.deepEqual(results, [{ added: true }, { added: false }, { added: false }])
    })

    it('says that an unknown block is not found', async () => {
      await assert.rejects(run(store.get(rawBlock(randomBytes(random, 9)).ref)), { code: 'NOT_FOUND' })
    })

    it('does nothing for a caller that has given up', async () => {
      const block = rawBlock(randomBytes(random, 9))
      await assert.rejects(run(store.put(block, { signal: AbortSignal.abort() })), { name: 'AbortError' })
      await assert.rejects(run(store.get(block.ref)), { code: 'NOT_FOUND' })
    })
  })
}
