import assert from 'node:assert/strict'
import { Readable } from 'node:stream'
import {
  Budget,
  CorruptError,
  envelopeBlock,
  FullError,
  InvalidInputError,
  MemoryBlockStore,
  NotFoundError,
  randomBytes,
  randomInt,
  rawBlock,
  seededRandom,
  type Block,
  type BlockStore,
  type GetOptions,
  type Progress,
  type Ref,
} from '@shoal/core'
import { before, describe, it } from 'mocha'
import { chunksOf, MAX_CHUNK_BYTES, MIN_CHUNK_BYTES } from '../src/chunker.ts'
import { fileSize, getFile, joinFiles, putFile, readFile, viewFile, type ReadOptions } from '../src/index.ts'
import { manifestBlock, totalBytes, type Part } from '../src/manifest.ts'
import { TreeBuilder } from '../src/tree-builder.ts'

const MiB = 1024 * 1024
const noise = (sizeBytes: number) => randomBytes(seededRandom('files'), sizeBytes)

class WatchedStore extends MemoryBlockStore {
  readonly gets: GetOptions[] = []

  override get(ref: Ref, options: GetOptions = {}): Promise<Uint8Array> {
    this.gets.push(options)
    return super.get(ref, options)
  }
}

async function read(store: BlockStore, ref: Ref | string, options?: ReadOptions): Promise<Buffer> {
  const pieces: Uint8Array[] = []
  for await (const piece of readFile(store, ref, options)) pieces.push(piece)
  return Buffer.concat(pieces)
}

async function stored(store: BlockStore, block: Block, sizeBytes = block.bytes.length): Promise<Part> {
  await store.put(block)
  return { ref: block.ref, sizeBytes }
}

const chunk = (store: BlockStore, text: string) => stored(store, rawBlock(Buffer.from(text)))
const joined = (store: BlockStore, ...parts: Part[]) => stored(store, manifestBlock(parts), totalBytes(parts))

describe('storing a file', () => {
  it('gives fixed files the refs that they have always had', async () => {
    const refOf = async (content: Uint8Array | string) => String((await putFile(new MemoryBlockStore(), content)).ref)
    assert.equal(await refOf(''), 'bafkreihdwdcefgh4dqkjv67uzcmw7ojee6xedzdetojuzjevtenxquvyku')
    assert.equal(await refOf('hello world'), 'bafkreifzjut3te2nhyekklss27nh3k72ysco7y32koao5eei66wof36n5e')
    assert.equal(await refOf(noise(10 * MiB)), 'bafyreigf7fz4u6md6jybfgfpqelyq45gkno7imnewltlayn3hjkl5rrqem')
    assert.equal(await refOf(new Uint8Array(5 * MiB)), 'bafyreiczalsdrwml7ydys6jd5xgelwr6rokzkzzj6knqods3tbuqlmtd5a')
  })

  it('gives back files of every size around the limits of a chunk', async () => {
    for (const size of [0, 1, MIN_CHUNK_BYTES, MAX_CHUNK_BYTES - 1, MAX_CHUNK_BYTES, MAX_CHUNK_BYTES + 1]) {
      for (const content of [noise(size), new Uint8Array(size)]) {
        const store = new MemoryBlockStore()
        const file = await putFile(store, content)
        assert.deepEqual([file.size, await fileSize(store, file.ref)], [size, size])
        assert.deepEqual(await getFile(store, String(file.ref)), content)
      }
    }
  })

  it('cuts chunks of about 1 MiB', async () => {
    const sizes: number[] = []
    for await (const { length } of chunksOf(noise(40 * MiB))) sizes.push(length)
    assert.ok(sizes.length > 35 && sizes.length < 50, `${sizes.length} chunks`)
    assert.ok(sizes.slice(0, -1).every((size) => size >= MIN_CHUNK_BYTES && size <= MAX_CHUNK_BYTES))
  })

  it('gives the same ref however the bytes arrive, also in a reused buffer', async () => {
    const [store, content, random] = [new MemoryBlockStore(), noise(6 * MiB), seededRandom(1)]
    function* reusing(maxBytes: number): Generator<Uint8Array> {
      const buffer = Buffer.alloc(maxBytes)
      for (let at = 0; at < content.length;) {
        const piece = content.subarray(at, (at += randomInt(random, maxBytes)))
        buffer.set(piece)
        yield buffer.subarray(0, piece.length)
      }
    }
    const { ref } = await putFile(store, reusing(5 * MiB))
    for (const source of [content, reusing(999), Readable.from([content])]) {
      assert.deepEqual(await putFile(store, source), { ref, size: content.length, newBytes: 0 })
    }
    assert.deepEqual(await getFile(store, ref), content)
  })

  it('cuts at the same places when a piece ends at a cut or just beside it, with a key too', async () => {
    const content = noise(5 * MiB)
    for (const key of [undefined, 'correct horse battery staple, and then some more']) {
      const store = new MemoryBlockStore()
      const { ref } = await putFile(store, content, { key })
      const cuts: number[] = []
      for await (const { length } of readFile(store, ref, { key })) cuts.push((cuts.at(-1) ?? 0) + length)
      for (const shift of [-33, -4, -3, -2, -1, 0, 1, 2, 3, 4]) {
        const ends = [0, ...cuts.slice(0, -1).map((cut) => cut + shift), content.length]
        const pieces = ends.slice(1).map((end, index) => content.subarray(ends[index], end))
        assert.equal((await putFile(store, pieces, { key })).newBytes, 0, `shifted by ${shift}`)
      }
    }
  })

  it('stores text as UTF-8, also when a character is split between pieces', async () => {
    const store = new MemoryBlockStore()
    assert.equal(String(await read(store, (await putFile(store, ['é\ud83d', '\ude80'])).ref)), 'é🚀')
  })

  it('stores only the chunks around an insertion', async () => {
    const [store, content] = [new MemoryBlockStore(), noise(16 * MiB)]
    await putFile(store, content)
    for (const at of [0, 7 * MiB, content.length]) {
      const { newBytes } = await putFile(store, [content.subarray(0, at), 'x', content.subarray(at)])
      assert.ok(newBytes < 2.1 * MiB, `${newBytes} new bytes`)
    }
  })

  it('fails with the store or the signal, and closes its source', async () => {
    const endless = () =>
      new Readable({
        read() {
          this.push(new Uint8Array(MiB))
        },
      })
    const full = Object.assign(new MemoryBlockStore(), { put: () => Promise.reject(new FullError('full')) })
    const [first, second, abort] = [endless(), endless(), new AbortController()]
    await assert.rejects(putFile(full, first), FullError)
    const options = { signal: abort.signal, onProgress: () => abort.abort(new Error('enough')) }
    await assert.rejects(putFile(new MemoryBlockStore(), second, options), /enough/)
    assert.ok(first.destroyed && second.destroyed)
  })
})

describe('reading a file', () => {
  const store = new WatchedStore()
  let content: Uint8Array
  let ref: Ref
  before(async () => {
    content = noise(40 * MiB)
    ref = (await putFile(store, content)).ref
  })

  it('gives any range, clipped to the end', async () => {
    const random = seededRandom('ranges')
    const ranges = Array.from({ length: 20 }, () => [randomInt(random, 40 * MiB), randomInt(random, 3 * MiB)])
    for (const [offset = 0, length = 0] of [...ranges, [5, 0], [40 * MiB - 1, 9], [40 * MiB, 1], [99 * MiB, 1]]) {
      assert.ok((await read(store, ref, { offset, length })).equals(content.subarray(offset, offset + length)))
      assert.equal(
        Buffer.compare(await getFile(store, ref, { offset, length }), content.subarray(offset, offset + length)),
        0,
      )
    }
  })

  it('reports progress up to the size of the range', async () => {
    const reports: Progress[] = []
    await read(store, ref, { offset: 37 * MiB, onProgress: (progress) => reports.push(progress) })
    assert.deepEqual(reports.at(-1), { bytes: 3 * MiB, totalBytes: 3 * MiB })
  })

  it('reads ahead about 24 MiB, and calls those reads off when the consumer stops', async () => {
    store.gets.length = 0
    const pieces = readFile(store, ref)[Symbol.asyncIterator]()
    await pieces.next()
    await pieces.return?.()
    const chunkGets = store.gets.slice(1)
    const askedBytes = chunkGets.reduce((sum, { sizeBytes = NaN }) => sum + sizeBytes, 0)
    assert.ok(askedBytes >= 24 * MiB && askedBytes <= 26 * MiB)
    assert.ok(chunkGets.every(({ signal }) => signal?.aborted))
  })

  it('stops waiting for a stalled store when the signal fires', async () => {
    const abort = new AbortController()
    const stalled: BlockStore = {
      put: (block) => store.put(block),
      get: (wanted) => (wanted.equals(ref) ? store.get(ref) : new Promise(() => abort.abort(new Error('enough')))),
    }
    await assert.rejects(getFile(stalled, ref, { signal: abort.signal }), /enough/)
  })

  it("hands out copies, never the store's own bytes", async () => {
    const small = await chunk(store, 'abc')
    for await (const piece of readFile(store, small.ref)) piece.fill(0)
    const whole = await getFile(store, small.ref)
    whole.fill(0)
    assert.equal(String(await read(store, small.ref)), 'abc')
  })

  it('accepts an uneven tree', async () => {
    const deep = await joined(store, await joined(store, await chunk(store, 'cd')), await chunk(store, 'e'))
    const root = await joined(store, await chunk(store, 'ab'), deep, await chunk(store, 'fg'))
    for (let offset = 0; offset < 8; offset++) {
      for (let length = 0; length < 8; length++) {
        assert.equal(String(await read(store, root.ref, { offset, length })), 'abcdefg'.slice(offset, offset + length))
      }
    }
  })

  it('refuses wrong numbers, wrong refs, other kinds and newer versions', async () => {
    for (const wrong of [-1, 0.5, NaN]) {
      await assert.rejects(read(store, ref, { offset: wrong }), InvalidInputError)
      await assert.rejects(read(store, ref, { length: wrong }), InvalidInputError)
    }
    await assert.rejects(read(store, 'report.pdf'), /is not a ref/)
    const readKind = async (kind: string, version: number) =>
      read(store, (await stored(store, envelopeBlock({ kind, version, links: [], body: new Uint8Array() }))).ref)
    await assert.rejects(readKind('xml-document', 1), { code: 'INVALID_INPUT', message: /xml export/ })
    await assert.rejects(readKind('folder', 1), { code: 'INVALID_INPUT', message: /not a file/ })
    await assert.rejects(readKind('file', 2), /Upgrade Shoal/)
    await assert.rejects(readKind('file', 1), CorruptError)
  })

  it('fails on a missing chunk, on sizes that disagree, and on endless nesting', async () => {
    const part = await chunk(store, 'abc')
    const absent = { ref: rawBlock(Uint8Array.of(1)).ref, sizeBytes: 1 }
    await assert.rejects(read(store, (await joined(store, part, absent, absent)).ref), NotFoundError)
    let nested = part
    for (let depth = 0; depth < 100; depth++) nested = await joined(store, nested)
    const lies = [0, 2, 4].map((sizeBytes) => ({ ...part, sizeBytes }))
    for (const wrong of [...lies, { ...(await joined(store, part)), sizeBytes: 4 }, nested]) {
      await assert.rejects(read(store, (await joined(store, wrong)).ref), CorruptError)
    }
  })

  it('does not hold a huge file in memory', async () => {
    const huge = await joined(store, { ref, sizeBytes: 2 ** 40 })
    await assert.rejects(getFile(store, huge.ref), { code: 'INVALID_INPUT', message: /Stream it/ })
  })
})

describe('several files', () => {
  it('joins them without moving their data, and leaves out empty ones', async () => {
    const store = new MemoryBlockStore()
    const contents = [noise(5 * MiB), new Uint8Array(), noise(10), noise(10)]
    const files = await Promise.all(contents.map((content) => putFile(store, content)))
    const joined = await joinFiles(store, files)
    assert.ok(joined.newBytes < 1024)
    assert.deepEqual(await read(store, joined.ref), Buffer.concat(contents))
    assert.equal((await joinFiles(store, [files[1]])).size, 0)
  })

  it('share what they read ahead, so stalled readers hold little and stop nobody', async () => {
    const store = new WatchedStore()
    const { ref } = await putFile(store, noise(20 * MiB))
    const readAhead = new Budget(4 * MiB)
    const stalled = Array.from({ length: 10 }, () => viewFile(store, ref, { readAhead })[Symbol.asyncIterator]())
    for (const reader of stalled) await reader.next()
    const chunks = store.gets.filter(({ sizeBytes }) => sizeBytes)
    assert.ok(chunks.length <= 10 + 8, `${chunks.length} chunks were fetched`)

    let sizeBytes = 0
    for await (const piece of viewFile(store, ref, { readAhead })) sizeBytes += piece.length
    assert.equal(sizeBytes, 20 * MiB)
    for (const reader of stalled) await reader.return()
    assert.ok(readAhead.tryTake(4 * MiB))
  })
})

describe('a tree of 100,000 chunks', () => {
  const store = new WatchedStore()
  const chunks: Part[] = []
  let root: Part

  async function build(parts: readonly Part[]): Promise<Part> {
    const tree = new TreeBuilder(async (block) => {
      await store.put(block)
    })
    for (const part of parts) await tree.add(part)
    return tree.finish()
  }

  before(async () => {
    for (let i = 0; i < 100_000; i++) chunks.push(await chunk(store, String(i).padStart(5, '0')))
    root = await build(chunks)
  })

  it('keeps the ref that it has always had', () => {
    assert.equal(String(root.ref), 'bafyreidwemmb6b3af4e7zfiwjpczgwdfehogozjempukschfuv4itgt5se')
  })

  it('reaches any offset in four blocks', async () => {
    for (const i of [0, 54_321, 99_999]) {
      store.gets.length = 0
      assert.equal(Number(await read(store, root.ref, { offset: 5 * i, length: 5 })), i)
      assert.ok(store.gets.length <= 4)
    }
  })

  it('changes only the manifests above an inserted chunk', async () => {
    const inserted = await chunk(store, 'new')
    const blocksBefore = store.blocks.size
    await build([inserted, ...chunks])
    assert.ok(store.blocks.size - blocksBefore <= 4)
  })
})
