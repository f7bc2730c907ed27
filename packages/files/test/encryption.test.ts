import assert from 'node:assert/strict'
import { createHash } from 'node:crypto'
import { buffer } from 'node:stream/consumers'
import { ContentKey, envelopeBlock, MemoryBlockStore, openEnvelope, rawBlock, Ref } from '@shoal/core'
import { fileSize, getFile, putFile, readFile } from '../src/index.ts'

const key = 'correct horse battery staple, and then some more'
const otherKey = new Uint8Array(32).fill(200)
const MiB = 1024 * 1024
const noise = (seed: string, outputLength: number) => createHash('shake256', { outputLength }).update(seed).digest()
const large = noise('large', 5 * MiB)

async function stored(content: Uint8Array | string, withKey: string | Uint8Array = key) {
  const store = new MemoryBlockStore()
  return { store, ...(await putFile(store, content, { key: withKey })) }
}

describe('encrypted files', () => {
  it('keep their refs', async () => {
    assert.equal(String((await stored('hello')).ref), 'bafyreidaf723sxpawpf2o7n3ivm5hw7llmbrdqspklvsg42nvnijm4ssn4')
    assert.equal(String((await stored(large)).ref), 'bafyreifx5uyhi6dh35apk2jarkip53rao34v36pilw6b5wj4pr36j2ldxa')
  })

  it('are refused if a later release wrote them', async () => {
    const { store, ref } = await stored('hello')
    const later = envelopeBlock({ ...openEnvelope({ ref, bytes: await store.get(ref) }), version: 2 })
    await store.put(later)
    await assert.rejects(getFile(store, later.ref, { key }), /format version 2.*Upgrade Shoal/)
    await assert.rejects(fileSize(store, later.ref), /format version 2.*Upgrade Shoal/)
  })

  it('come back whole and by range, and tell their size with no key', async () => {
    for (const content of [large.subarray(0, 0), large.subarray(0, 1), large.subarray(0, 300_000), large]) {
      const { store, ref } = await stored(content)
      assert.ok(content.equals(await getFile(store, ref, { key })))
      assert.equal(await fileSize(store, ref), content.length)
      for (let seed = 0; seed < 4; seed++) {
        const dice = noise(`range ${seed}`, 8)
        const [offset, length] = [dice.readUInt32BE(0) % (content.length + 1), dice.readUInt32BE(4) % (2 * MiB)]
        const range = await buffer(readFile(store, ref, { key, offset, length }))
        assert.ok(range.equals(content.subarray(offset, offset + length)), `seed ${seed}`)
      }
    }
  })

  it('share blocks under one key, and neither blocks nor chunk sizes under two', async () => {
    const { store } = await stored(large)
    const other = (await stored(large, otherKey)).store
    assert.ok([...other.blocks.keys()].every((ref) => !store.blocks.has(ref)))
    assert.notEqual([...other.blocks.values()][0]?.length, [...store.blocks.values()][0]?.length)
    assert.equal((await putFile(store, large, { key })).newBytes, 0)
    assert.ok((await putFile(store, [Buffer.from('new'), large], { key })).newBytes < 2.1 * MiB)
  })

  it('show neither their content nor its hash', async () => {
    for (const content of ['attack at dawn', 'attack at dawn'.repeat(200_000)]) {
      const all = Buffer.concat([...(await stored(content)).store.blocks.values()])
      for (const secret of ['attack', key, createHash('sha256').update(content).digest()])
        assert.ok(!all.includes(secret))
    }
  })

  it('say whether the key is missing, wrong or not needed', async () => {
    for (const content of ['', 'small', large]) {
      const { store, ref } = await stored(content)
      await assert.rejects(getFile(store, ref), { code: 'KEY_NEEDED' })
      await assert.rejects(buffer(readFile(store, ref, { key: otherKey })), { code: 'WRONG_KEY' })
      await assert.rejects(fileSize(store, ref, { key: otherKey }), { code: 'WRONG_KEY' })
      await assert.rejects(getFile(store, (await putFile(store, content)).ref, { key }), { code: 'NOT_ENCRYPTED' })
    }
  })

  it('refuse a root with any change to its links or its body, and an altered chunk', async () => {
    const { store, ref } = await stored(large)
    const root = openEnvelope({ ref, bytes: await store.get(ref) })
    const flipped = (bytes: Uint8Array, at: number) => bytes.map((byte, i) => (i === at ? byte ^ 1 : byte))
    const forgeries = [
      { links: root.links.toReversed() },
      { links: [] },
      { links: root.links.with(0, rawBlock(large.subarray(0, 9)).ref) },
      { body: root.body.subarray(0, 20) },
      ...Array.from(root.body, (_, at) => ({ body: flipped(root.body, at) })),
    ]
    for (const change of forgeries) {
      const forged = envelopeBlock({ ...root, ...change })
      await store.put(forged)
      await assert.rejects(getFile(store, forged.ref, { key }), { code: /^(CORRUPT|WRONG_KEY)$/ })
    }
    const chunk = Ref.from(root.links[1] ?? '')
    store.blocks.set(String(chunk), flipped(await store.get(chunk), 1000))
    await assert.rejects(getFile(store, ref, { key }), { code: 'CORRUPT' })
  })
})

describe('an encryption key', () => {
  it('is the same as text or bytes, whatever line end follows it', () => {
    for (const same of [`${key}\n`, Buffer.from(`${key}\r\n`)])
      assert.ok(ContentKey.from(same).equals(ContentKey.from(key)))
  })

  it('keeps a last byte that only looks like a line end', () => {
    assert.ok(!ContentKey.from(Uint8Array.of(...otherKey, 10)).equals(ContentKey.from(otherKey)))
  })

  it('is refused if it is short, huge or no key at all', async () => {
    for (const bad of ['', `${'k'.repeat(31)}\n`, new Uint8Array(2 * MiB), 7 as never, null as never])
      await assert.rejects(stored('text', bad), { code: 'INVALID_INPUT' })
  })
})
