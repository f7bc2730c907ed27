/** What every `Transport` promises, be it real or simulated. */

import assert from 'node:assert/strict'
import { ClosedError, deferred, InvalidInputError, MAX_MESSAGE_BYTES, NotFoundError } from '@shoal/core'
import { UnreachableError, type Transport } from '@shoal/core'
import { download, hold, MIB, mirror, never, say, times, upload } from './support/methods.ts'

interface World {
  /** Starts a node. A name that was used before keeps its id, and its address unless `at` names another's. */
  node(name: string, at?: string): Promise<Transport>
  client(): Promise<Transport>
  /** Lets time pass until `story` ends. */
  run(story: Promise<void>): Promise<void>
  close(): Promise<void>
}

export function describeTransport(name: string, makeWorld: () => World): void {
  describe(`a transport on ${name}`, () => {
    let world: World
    let a: Transport
    let b: Transport

    const story = (title: string, body: () => Promise<void>): void => void it(title, () => world.run(body()))

    const start = async (node: string, at?: string): Promise<Transport> => {
      const transport = await world.node(node, at)
      transport.handle(say, (text) => `${node}: ${text}`)
      return transport
    }

    /** Starts a call that `callee` has received and never answers. */
    const startHeldCall = async (callee: Transport, signal?: AbortSignal): Promise<{ call: Promise<null> }> => {
      const arrived = deferred()
      callee.handle(hold, () => (arrived.resolve(), never()))
      const call = a.call(callee.self, hold, null, { signal })
      await arrived.promise
      return { call }
    }

    beforeEach(async () => {
      world = makeWorld()
      a = await start('a')
      b = await start('b')
    })
    afterEach(() => world.close())

    story('tells the handler who calls', async () => {
      b.handle(mirror, (_request, from) => from)
      assert.equal(await a.call(b.self, mirror, null), a.self.id)
    })

    story('carries every kind of plain data', async () => {
      b.handle(mirror, (request) => request)
      const value = {
        texts: ['', 'é𝄞'.repeat(100)],
        numbers: [0, -1, 0.1, 2 ** 32, Number.MAX_SAFE_INTEGER, -Infinity],
        others: [true, false, null, undefined, {}, []],
        blocks: [{ bytes: Uint8Array.of(1, 2) }, { bytes: new Uint8Array(MIB).map((_, index) => index % 251) }],
      }
      assert.deepEqual(await a.call(b.self, mirror, value), value)
    })

    story('matches many concurrent calls with their own responses', async () => {
      const responses = await Promise.all(times(2000, (index) => a.call(b.self, say, `${index}`)))
      assert.deepEqual(
        responses,
        times(2000, (index) => `b: ${index}`),
      )
    })

    story('lets two nodes call each other at the same moment', async () => {
      assert.deepEqual(await Promise.all([a.call(b.self, say, 'x'), b.call(a.self, say, 'y')]), ['b: x', 'a: y'])
    })

    story('answers a call to itself', async () => {
      assert.equal(await a.call({ id: a.self.id, addresses: [] }, say, 'x'), 'a: x')
    })

    story('gives a client no address, so that it can call but not be called', async () => {
      const client = await world.client()
      client.handle(say, (text) => text)
      assert.deepEqual(client.self.addresses, [])
      assert.equal(await client.call(a.self, say, 'x'), 'a: x')
      await assert.rejects(a.call(client.self, say, 'x'), UnreachableError)
    })

    story('passes on what a handler throws', async () => {
      b.handle(hold, () => Promise.reject(new NotFoundError('no such block')))
      b.handle(mirror, () => assert.fail('a bug'))
      await assert.rejects(a.call(b.self, hold, null), new NotFoundError('no such block'))
      await assert.rejects(a.call(b.self, mirror, null), { code: 'FAILED', message: 'a bug' })
    })

    story('finds a method unreachable until it has a handler', async () => {
      await assert.rejects(a.call(b.self, hold, null), UnreachableError)
      b.handle(hold, () => null)
      assert.equal(await a.call(b.self, hold, null), null)
    })

    story('fails a call at its deadline, a call to itself too', async () => {
      for (const callee of [a, b]) {
        callee.handle(hold, never)
        await assert.rejects(a.call(callee.self, hold, null, { timeoutMs: 20 }), UnreachableError)
      }
    })

    story('answers other calls while one is slow', async () => {
      const { call } = await startHeldCall(b)
      assert.equal(await a.call(b.self, say, 'x'), 'b: x')
      await Promise.all([assert.rejects(call), a.close()])
    })

    story('stops waiting when the signal fires, or has fired', async () => {
      const controller = new AbortController()
      const reason = new Error('no longer wanted')
      const { call } = await startHeldCall(b, controller.signal)
      controller.abort(reason)
      await assert.rejects(call, reason)
      await assert.rejects(a.call(b.self, say, 'x', { signal: controller.signal }), reason)
    })

    story('fails only the call whose request or response cannot be sent', async () => {
      b.handle(upload, (bytes) => bytes.length)
      b.handle(download, (sizeBytes) => new Uint8Array(sizeBytes))
      const largeBytes = MAX_MESSAGE_BYTES - 1024
      const [sent, received] = await Promise.all([
        a.call(b.self, upload, new Uint8Array(largeBytes)),
        a.call(b.self, download, largeBytes),
        assert.rejects(a.call(b.self, upload, new Uint8Array(MAX_MESSAGE_BYTES + 1)), InvalidInputError),
        assert.rejects(a.call(b.self, download, MAX_MESSAGE_BYTES + 1), InvalidInputError),
        assert.rejects(a.call(b.self, mirror, new Map()), InvalidInputError),
      ])
      assert.deepEqual([sent, received.length], [largeBytes, largeBytes])
    })

    story('lets bulk handlers relay to another node', async () => {
      const c = await start('c')
      b.handle(upload, (bytes) => b.call(c.self, upload, bytes))
      c.handle(upload, (bytes) => bytes.length)
      const sizes = await Promise.all(times(100, (index) => a.call(b.self, upload, new Uint8Array(index * 1000))))
      assert.deepEqual(
        sizes,
        times(100, (index) => index * 1000),
      )
    })

    story('finds out who is at an address, be it itself', async () => {
      for (const { self } of [a, b]) assert.deepEqual(await a.identify(self.addresses[0] ?? ''), self)
      await b.close()
      await assert.rejects(a.identify(b.self.addresses[0] ?? ''), UnreachableError)
    })

    story('does not take another node at the address for the peer', async () => {
      await b.close()
      await start('c', 'b')
      await assert.rejects(a.call(b.self, say, 'x'), UnreachableError)
      await assert.rejects(a.call({ id: b.self.id, addresses: a.self.addresses }, say, 'x'), UnreachableError)
    })

    story('fails the calls to a peer that goes away, and reaches it once it is back', async () => {
      const { call } = await startHeldCall(b)
      await Promise.all([assert.rejects(call, UnreachableError), b.close()])
      await assert.rejects(a.call(b.self, say, 'x'), UnreachableError)
      await start('b')
      assert.equal(await a.call(b.self, say, 'x'), 'b: x')
    })

    story('reaches a peer that is back at a new address', async () => {
      await a.call(b.self, say, 'x')
      await b.close()
      const moved = await start('b', 'elsewhere')
      assert.equal(moved.self.id, b.self.id)
      assert.equal(await a.call(moved.self, say, 'x'), 'b: x')
    })

    story('fails the calls in progress on closing, and all later ones', async () => {
      const calls = [await startHeldCall(a), await startHeldCall(b)]
      await Promise.all([...calls.map(({ call }) => assert.rejects(call, ClosedError)), a.close(), a.close()])
      await assert.rejects(a.call(b.self, say, 'x'), ClosedError)
      await assert.rejects(a.identify(b.self.addresses[0] ?? ''), ClosedError)
    })
  })
}
