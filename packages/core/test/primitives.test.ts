import assert from 'node:assert/strict'
import { setImmediate as turn } from 'node:timers/promises'
import * as core from '../src/index.ts'
import { describeBlockStore } from './block-store-suite.ts'

describeBlockStore('a Map', () => ({ store: new core.MemoryBlockStore() }))

describe('a block writer', () => {
  const megabyte = (fill) => core.rawBlock(new Uint8Array(2 ** 20).fill(fill))

  it('counts a repeated block once', async () => {
    const writer = new core.BlockWriter(new core.MemoryBlockStore())
    for (const fill of [1, 1, 2, 1]) await writer.write(megabyte(fill))
    assert.deepEqual(await writer.finish(), { newBytes: 2 * 2 ** 20 })
  })

  it('shares a bound with other writers', async () => {
    const [gate, writeAhead] = [core.deferred(), new core.Budget(3 * 2 ** 20)]
    let started = 0
    const store = { put: () => (started++, gate.promise) }
    const writing = Array.from({ length: 5 }, async (_, at) => {
      const writer = new core.BlockWriter(store, { writeAhead })
      await writer.write(megabyte(at))
      await writer.finish()
    })
    await turn()
    assert.equal(started, 3)
    gate.resolve({ added: true })
    await Promise.all(writing)
    assert.equal(started, 5)
  })

  it('holds its caller back while the store is slow, and reports a failure', async () => {
    const gate = core.deferred()
    let started = 0
    const writer = new core.BlockWriter({ put: () => (started++, gate.promise) })
    const writing = (async () => {
      for (let fill = 0; fill < 40; fill++) await writer.write(megabyte(fill))
    })()
    await turn()
    assert.equal(started, 16)
    gate.reject(new core.FullError('no room'))
    await assert.rejects(writing, { code: 'FULL' })
    await assert.rejects(writer.finish(), { code: 'FULL' })
  })
})

describe('a budget', () => {
  it('serves callers in order, so that small ones cannot starve a large one', async () => {
    const budget = new core.Budget(10)
    const order = []
    const release = await budget.take(6)
    const waiting = [10, 1].map((amount) => budget.spend(amount, async () => order.push(amount)))
    await turn()
    assert.deepEqual(order, [])
    release()
    await Promise.all(waiting)
    assert.deepEqual(order, [10, 1])
  })
})

describe('content from users', () => {
  it('is never cut inside a character', async () => {
    const pieces = []
    for await (const piece of core.piecesOf(['a\ud83d', '\ude80b'])) pieces.push(piece)
    assert.deepEqual(pieces, ['a', '🚀b'])
  })

  it('is refused if it is neither bytes nor text', async () => {
    for (const bad of [undefined, 7, {}, [1]])
      await assert.rejects(core.piecesOf(bad).next(), { code: 'INVALID_INPUT' })
  })
})
