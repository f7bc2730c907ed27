import assert from 'node:assert/strict'
import { buffer } from 'node:stream/consumers'
import { setImmediate } from 'node:timers/promises'
import { deferred, envelopeBlock, FullError, MemoryBlockStore, openEnvelope, rawBlock, Ref } from '@shoal/core'
import type { Block, BlockStore, OperationOptions, Progress } from '@shoal/core'
import { importXml, loadXml, parse, saveXml, XML_DOCUMENT_KIND, type XmlDocument } from '../src/index.ts'
import { logbook, record, stored, times } from './samples.ts'

const source = logbook(times(4000, record))

/** Answers gets in rounds, as a network would: all that were asked for during one turn of the event loop. */
class RemoteStore implements BlockStore {
  gets = 0
  rounds = 0
  readonly #store: BlockStore
  #round: Promise<void> | undefined

  constructor(store: BlockStore) {
    this.#store = store
  }

  async get(ref: Ref): Promise<Uint8Array> {
    this.gets++
    await (this.#round ??= this.#nextRound())
    return this.#store.get(ref)
  }

  put(block: Block): Promise<{ added: boolean }> {
    return this.#store.put(block)
  }

  async #nextRound(): Promise<void> {
    await setImmediate()
    this.rounds++
    this.#round = undefined
  }
}

async function turns(count: number): Promise<void> {
  for (let i = 0; i < count; i++) await setImmediate()
}

describe('XML in a store', () => {
  it('gets the same blocks from an import as from a parse and a save, and counts them once', async () => {
    const imported = await stored(source)
    const store = new MemoryBlockStore()
    const saved = await saveXml(store, await parse(source))
    assert.ok(saved.ref.equals(imported.ref))
    assert.deepEqual(store.blocks, imported.store.blocks)
    assert.equal(saved.newBytes, Buffer.concat([...store.blocks.values()]).length)
    assert.equal(imported.newBytes, saved.newBytes)
    assert.equal((await importXml(store, source)).newBytes, 0)
  })

  it('copies a loaded document to another store, and adds nothing to its own', async () => {
    const { store, ref } = await stored(source)
    const document = await loadXml(store, String(ref))
    const other = new MemoryBlockStore()
    await saveXml(other, document)
    assert.deepEqual(other.blocks, store.blocks)
    assert.equal((await saveXml(store, document)).newBytes, 0)
  })

  it('loads by reading the root block alone', async () => {
    const { store, ref } = await stored(source)
    const remote = new RemoteStore(store)
    const document = await loadXml(remote, ref)
    await turns(3)
    assert.equal(remote.gets, 1)
    assert.ok(document.equals(await parse(source)))
  })

  it('fetches many blocks in each round trip, at every level', async () => {
    const trips = times(60, (trip) => logbook(times(100, (i) => record(100 * trip + i))))
    const { store, ref } = await stored(logbook(trips))
    const remote = new RemoteStore(store)
    await (await loadXml(remote, ref)).serialize()
    assert.equal(remote.gets, store.blocks.size)
    assert.ok(remote.rounds * 15 < remote.gets, `${remote.gets} gets took ${remote.rounds} rounds`)
  })

  it('fetches only a window ahead of a slow reader, and nothing once it has left', async () => {
    const { store, ref } = await stored(source)
    const remote = new RemoteStore(store)
    const chunks = (await loadXml(remote, ref)).stream()[Symbol.asyncIterator]()
    await chunks.next()
    await turns(10)
    const fetched = remote.gets
    assert.ok(fetched < 80 && store.blocks.size > 100)
    await chunks.return?.()
    await turns(10)
    assert.equal(remote.gets, fetched)
  })

  it('stops reading its source while the store is stalled, even with an internal subset', async () => {
    let pieces = 0
    function* endless(): Generator<string> {
      yield '<!DOCTYPE a [<!ENTITY e "x">]><a>'
      for (;;) yield `<b>&e;${pieces++}${'y'.repeat(3000)}</b>`
    }
    const verdict = deferred<never>()
    const store: BlockStore = { get: () => verdict.promise, put: () => verdict.promise }
    const importing = importXml(store, endless())
    await turns(50)
    const read = pieces
    await turns(50)
    assert.ok(read > 0 && pieces === read)
    verdict.reject(new FullError('the disk is full'))
    await assert.rejects(importing, FullError)
  })

  it('reports progress up to the size of the source, and of the export', async () => {
    let last: Progress | undefined
    const onProgress = (progress: Progress): void => void (last = progress)
    const document = await parse(source, { onProgress })
    assert.deepEqual(last, { bytes: Buffer.byteLength(source), totalBytes: Buffer.byteLength(source) })
    const { length } = await buffer(document.stream({ onProgress }))
    assert.deepEqual(last, { bytes: length, totalBytes: length })
  })

  it('stops a parse, a save and an export when told to', async () => {
    const document = await parse(source)
    const operations = [
      (options: OperationOptions) => parse(source, options),
      (options: OperationOptions) => saveXml(new MemoryBlockStore(), document, options),
      (options: OperationOptions) => document.serialize(options),
    ]
    for (const operation of operations) {
      const controller = new AbortController()
      await assert.rejects(operation({ signal: controller.signal, onProgress: () => controller.abort() }), {
        name: 'AbortError',
      })
    }
  })

  it('stops an import whose source has stalled', async () => {
    async function* stalled(): AsyncGenerator<string> {
      yield '<a>'
      yield await deferred<string>().promise
    }
    const controller = new AbortController()
    const importing = importXml(new MemoryBlockStore(), stalled(), { signal: controller.signal })
    await turns(1)
    controller.abort()
    await assert.rejects(importing, { name: 'AbortError' })
  })

  it('fails an export that needs a missing block', async () => {
    const { store, ref } = await stored(source)
    store.blocks.delete([...store.blocks.keys()][50] ?? '')
    await assert.rejects((await loadXml(store, ref)).serialize(), { code: 'NOT_FOUND' })
  })

  it('says what a ref is when it is not an XML document', async () => {
    const { store } = await stored(source)
    const [part = ''] = store.blocks.keys()
    const plain = rawBlock(Buffer.from('<a/>'))
    const file = envelopeBlock({ kind: 'file', version: 1, links: [], body: new Uint8Array() })
    await Promise.all([store.put(plain), store.put(file)])
    await assert.rejects(loadXml(store, file.ref), { code: 'INVALID_INPUT', message: /is a file, not an XML document/ })
    await assert.rejects(loadXml(store, plain.ref), { code: 'INVALID_INPUT', message: /plain bytes/ })
    await assert.rejects(loadXml(store, part), { code: 'INVALID_INPUT', message: /inner block/ })
    await assert.rejects(loadXml(store, 'play.xml'), { code: 'INVALID_INPUT', message: /is not a ref/ })
  })

  it('refuses to save what is not a document', async () => {
    await assert.rejects(saveXml(new MemoryBlockStore(), '<a/>' as unknown as XmlDocument), { code: 'INVALID_INPUT' })
  })

  it('refuses a later format version, and a body that is cut short', async () => {
    const { store, ref } = await stored('<a b="c">d</a>')
    const root = openEnvelope({ ref, bytes: await store.get(ref) })
    assert.equal(root.kind, XML_DOCUMENT_KIND)
    const load = async (block: Block): Promise<XmlDocument> => {
      await store.put(block)
      return loadXml(store, block.ref)
    }
    await assert.rejects(load(envelopeBlock({ ...root, version: 2 })), /Upgrade Shoal/)
    for (let length = 0; length < root.body.length; length++) {
      await assert.rejects(load(envelopeBlock({ ...root, body: root.body.subarray(0, length) })), { code: 'CORRUPT' })
    }
  })
})
