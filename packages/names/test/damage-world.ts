/** A simulated cluster whose space `s` has many pages on disk, and ways to damage them. */
import assert from 'node:assert/strict'
import { CorruptError } from '@shoal/core'
import { World } from '../../harness/test/world.ts'

export const NAMES = 40

export async function withFiles(groups, settings = {}) {
  const sim = await World.of(groups, 1, { pageBytes: 512 })
  const shoal = await sim.shoal()
  await sim.run(shoal.spaces.create('s', settings))
  const texts = Array.from({ length: NAMES }, (_, n) => `file ${n}`)
  const refs = await sim.run(Promise.all(texts.map((text) => shoal.files.put(text))))
  await sim.run(Promise.all(refs.map((ref, n) => shoal.names.update(`s/k${n}`, ref))))
  const checkpoint = async () => {
    await sim.clock.advance(3000)
    for (const { session } of sim.running) {
      session.spaces.host.store.isCheckpointWanted = true
      session.spaces.host.run()
    }
    await sim.clock.advance(3000)
  }
  await checkpoint()

  const replicaOn = (node) => {
    const { host, mirrors } = sim.session(node).spaces
    return mirrors.all[0] ?? [...host.replicas.values()].find(({ name }) => name === 's')
  }
  const restart = async (node, meanwhile) => {
    sim.crash(node)
    meanwhile()
    await sim.run(sim.restart(node))
  }
  const isBad = (node, key) => {
    try {
      replicaOn(node).area.get(key)
      return false
    } catch (error) {
      assert.ok(error instanceof CorruptError)
      return true
    }
  }

  /** Finds the pages that have some rows by watching cold reads of them, and gives what flips a bit of each. */
  async function aimAt(node, ...keys) {
    const [{ disk }] = sim.select(node)
    const mount = disk.mount.bind(disk)
    const reads = []
    disk.mount = () => {
      const storage = mount()
      return { ...storage, readNow: (...read) => (reads.push(read), storage.readNow(...read)) }
    }
    const pages = new Map()
    for (const key of keys) {
      await restart(node, () => undefined)
      const before = reads.length
      assert.ok(!isBad(node, key) && reads.length > before)
      pages.set(String(reads.at(-1)), reads.at(-1))
    }
    return () => pages.forEach(([path, offset, length]) => disk.flipBit(path, offset + (length >> 1)))
  }
  const spoil = async (node, ...keys) => restart(node, await aimAt(node, ...keys))

  async function assertWhole(except = []) {
    const read = async (text, n) =>
      except.includes(`k${n}`)
        ? text
        : String(Buffer.from(await shoal.files.get((await shoal.names.lookup(`s/k${n}`)).ref)))
    assert.deepEqual(await sim.run(Promise.all(texts.map(read))), texts)
  }

  async function mended() {
    await sim.run(shoal.scrub())
    const isSound = ({ session: { damage, spaces } }) =>
      damage.unmended.length === 0 && spaces.counts.spaces === 2 && spaces.counts.misplaced === 0
    await sim.clock.until(() => sim.running.every(isSound), 60_000)
    assert.equal((await sim.run(shoal.scrub())).damaged, 0)
  }
  return { sim, shoal, refs, checkpoint, replicaOn, restart, aimAt, spoil, assertWhole, mended }
}
