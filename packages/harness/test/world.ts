/** Shorthand for tests that run on a simulated cluster. */
import assert from 'node:assert/strict'
import { randomBytes, rawBlock } from '@shoal/core'
import { backendOf, shoalOn } from '@shoal/node'
import { SimCluster } from '../src/index.ts'

const made = []

/** Call inside a `describe`: its tests then fail if any simulated node logs an error. */
export function watchForErrors() {
  afterEach(() =>
    assert.deepEqual(
      made.splice(0).flatMap((sim) => sim.errors),
      [],
    ),
  )
}

export class World extends SimCluster {
  static async of(groups, nodes, { node, ...options } = {}) {
    const sim = new World({ seed: 1, ...options })
    made.push(sim)
    await sim.run(sim.grow(groups, nodes, node))
    await sim.clock.advance(10_000)
    return sim
  }

  run(promise) {
    return this.clock.run(promise)
  }

  /** The SDK on a node, or on a new client. */
  async shoal(node) {
    return shoalOn(backendOf(node ? this.session(node) : await this.run(this.connect())))
  }

  /** Every running node's replica of a space that has data. */
  replicasOf(space) {
    return this.running.flatMap(({ name, session }) =>
      [...session.spaces.host.replicas.values()]
        .filter((each) => each.name === space && !each.isBlank)
        .map((replica) => ({ name, replica })),
    )
  }

  leaderOf(space) {
    return this.replicasOf(space).find(({ replica }) => replica.raft.leadership)?.name
  }

  block(sizeBytes = 100) {
    return rawBlock(randomBytes(this.random, sizeBytes))
  }

  /** Stores new blocks, and waits for all of their copies. */
  async fill(session, count, sizeBytes) {
    const blocks = Array.from({ length: count }, () => this.block(sizeBytes))
    await this.run(Promise.all(blocks.map((block) => session.store.put(block))))
    await this.run(session.store.drain(60_000))
    return blocks
  }

  async assertReadable(session, blocks) {
    const read = await this.run(
      Promise.all(blocks.map(({ ref, bytes }) => session.store.get(ref, { sizeBytes: bytes.length }))),
    )
    read.forEach((bytes, index) => assert.equal(Buffer.compare(bytes, blocks[index].bytes), 0))
  }

  /** The running nodes whose logs have the block. */
  holdersOf({ ref }) {
    return this.running
      .filter(({ session }) => session.blockLog.record(ref))
      .map(({ name }) => name)
      .sort()
  }

  /** How `observer` sees the node `name`. */
  livenessOf(name, observer) {
    const members = this.session(observer).participant.ring.table.entries.flatMap((roster) => roster.members)
    return members.find(({ id }) => id === name)?.liveness
  }

  /** Cuts every link between the nodes for which `isInside` holds and the others. */
  partition(isInside) {
    this.network.link = (from, to) => ({ latencyMs: 1, cut: isInside(from) !== isInside(to) })
  }

  heal() {
    this.network.link = () => ({ latencyMs: 1 })
  }

  /** Collects the requests that are sent from now on. */
  record(kind = 'request') {
    const messages = []
    this.network.onMessage = (message) => message.kind === kind && messages.push(message)
    return messages
  }
}

export const groupOf = (name: string) => name.replace(/n\d+$/, '')

export async function collect(iterable, most = Infinity) {
  const items = []
  for await (const item of iterable) if (items.push(item) === most) break
  return items
}
