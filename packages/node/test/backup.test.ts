import assert from 'node:assert/strict'
import { CarReader } from '@ipld/car'
import { envelopeBlock, randomBytes, rawBlock, Ref, sleep } from '@shoal/core'
import { entriesOn } from '@shoal/names'
import { collect, watchForErrors, World } from '../../harness/test/world.ts'
import { carHeader, carSection } from '../src/backup/car.ts'
import { shoalWith } from '../src/shoal.ts'
import { backendOf, Tools } from '../src/tools.ts'

async function cluster(seed, groups = 1) {
  const sim = await World.of(groups, 1, { seed })
  const tools = new Tools(backendOf(sim.session('g1n1')))
  const [shoal, entries] = [shoalWith(tools), entriesOn(tools.access)]
  const put = async (name, content) =>
    shoal.names.update(name, await shoal.files.put(content, { space: name.split('/')[0] }))
  const backup = async (space) => Buffer.concat(await sim.run(collect(shoal.backup(space))))
  return { sim, shoal, entries, put, backup, run: (work) => sim.run(work()) }
}

async function blocksOf(car) {
  const blocks = await collect((await CarReader.fromBytes(car)).blocks())
  return blocks.map(({ cid, bytes }) => ({ ref: Ref.decode(cid.bytes), bytes }))
}

const carOf = (blocks) => Buffer.concat([carHeader(blocks[0].ref), ...blocks.map(carSection)])
const plain = (value) =>
  JSON.parse(JSON.stringify(value, (_, each) => (each?.type === 'Buffer' ? { ...each.data } : each)))

describe('backup and restore', () => {
  watchForErrors()
  const KEYS = ['big', 'play', 'gone', 'hidden', 'small', '\ufeffmarked']
  let old, car

  before(async () => {
    old = await cluster(1)
    const { sim, shoal, entries, put } = old
    await old.run(async () => {
      await shoal.spaces.create('s', { history: 1 })
      await put('s/hidden', 'removed while versioning was off')
      await shoal.names.unbind('s/hidden')
      await put('s/gone', 'unversioned')
      await shoal.spaces.set('s', { history: 'all' })
      await shoal.names.unbind('s/gone')
      for (const sizeBytes of [0, 10, 20_000]) await put('s/big', randomBytes(sim.random, sizeBytes))
      await put('s/\ufeffmarked', 'x')
      const lines = Array.from({ length: 900 }, (_, index) => `<line>the line with number ${index}</line>`)
      await shoal.names.bind('s/play', (await shoal.xml.import(`<play>${lines.join('')}</play>`)).ref)
      const { ref, bytes } = rawBlock(Buffer.from('rides'))
      const value = { ref, kind: 'file', size: 5, content: bytes }
      const operations = [
        { op: 'set', key: 'small', value, data: Uint8Array.of(1, 2) },
        { op: 'set', key: 'state', record: true, value, data: Uint8Array.of(3) },
        { op: 'set', key: 'upload/x\0id', record: true },
        { op: 'set', key: 'part/id/1', record: true },
      ]
      await entries.commit('s', { operations })
      await shoal.spaces.set('s', { quota: 10, expire: '30d' }, { confirm: true })
    })
    car = await old.backup('s')
  })

  async function contentsOf({ shoal, entries }, space) {
    const histories = await Promise.all(KEYS.map((key) => collect(shoal.names.history(`${space}/${key}`))))
    const { history, quotaBytes, expire, usedBytes, names } = await shoal.spaces.show(space)
    const play = await (await shoal.xml.load((await shoal.names.lookup(`${space}/play`)).ref)).serialize()
    const { items } = await entries.versions(space)
    return plain({ histories, items, play, history, quotaBytes, expire, usedBytes, names })
  }

  it('gives a new cluster the same refs, history, metadata, records and policy', async () => {
    const fresh = await cluster(2, 3)
    const { space, names, versions } = await fresh.run(() => fresh.shoal.restore(car))
    assert.deepEqual({ space, names, versions }, { space: 's', names: 4, versions: 9 })
    await fresh.run(() => fresh.shoal.gc({ grace: '0s' }))
    assert.deepEqual(await fresh.run(() => contentsOf(fresh, 's')), await old.run(() => contentsOf(old, 's')))
    const { items } = await fresh.run(() => fresh.entries.records('s'))
    assert.deepEqual(
      items.map(({ key, data }) => [key, ...data]),
      [['state', 3]],
    )
    await assert.rejects(
      fresh.run(() => fresh.shoal.restore(car)),
      /space s exists already/,
    )
  })

  it("opens in @ipld/car's reader, with its root, and every CID verifies", async () => {
    const reader = await CarReader.fromBytes(car)
    assert.ok(await reader.has((await reader.getRoots())[0]))
    for (const { ref, bytes } of await blocksOf(car)) assert.ok(ref.names(bytes))
  })

  it('refuses a truncated, altered, reordered or spliced backup, and makes no space', async () => {
    const { sim, shoal, put, backup, run } = await cluster(3)
    await run(() => put('s/other', 'other'))
    const [blocks, others] = [await blocksOf(car), await blocksOf(await backup('s'))]
    const bad = [Buffer.concat([car, car]), carOf([...blocks.slice(0, -1), ...others.slice(1)])]
    const flipped = (at) => Uint8Array.from(car).fill(car[at] ^ (1 << (at % 8)), at, at + 1)
    for (let at = 0; at < 64; at++) bad.push(flipped(at), car.subarray(0, at))
    for (let count = 0; count < 30; count++) {
      const at = Math.floor(sim.random.next() * car.length)
      bad.push(flipped(at), car.subarray(0, at))
    }
    for (let at = 1; at < blocks.length; at++) {
      const swapped = blocks.toSpliced(at - 1, 2, blocks[at], blocks[at - 1])
      bad.push(carOf(blocks.slice(0, at)), carOf(blocks.toSpliced(at, 1)), carOf(swapped))
    }
    for (const each of bad)
      await assert.rejects(
        run(() => shoal.restore(each, { space: 't' })),
        { name: 'CorruptError' },
      )
    const newer = carOf([envelopeBlock({ kind: 'backup', version: 2, links: [], body: new Uint8Array() })])
    await assert.rejects(
      run(() => shoal.restore(newer)),
      /format version 2.*Upgrade/,
    )
    assert.deepEqual(await run(() => shoal.spaces.list()), ['s'])
  })

  it('finishes a restore that died while loading, from the same backup only', async () => {
    const fresh = await cluster(4)
    const tools = new Tools(backendOf(fresh.sim.session('g1n1')))
    tools.store.get = () => Promise.reject(new Error('died'))
    await assert.rejects(
      fresh.run(() => shoalWith(tools).restore(car)),
      /died/,
    )
    await assert.rejects(fresh.backup('s'), /has not finished/)
    await fresh.run(() => fresh.put('other/a', 'a'))
    const other = await fresh.backup('other')
    await assert.rejects(
      fresh.run(() => fresh.shoal.restore(other, { space: 's' })),
      /another backup/,
    )
    await fresh.run(() => fresh.shoal.restore(car))
    assert.deepEqual(await fresh.run(() => contentsOf(fresh, 's')), await old.run(() => contentsOf(old, 's')))
  })

  it('keeps the order of a history that spans pages', async () => {
    const { shoal, entries, backup, run } = await cluster(5)
    await run(async () => {
      const value = { ref: await shoal.files.put('v'), kind: 'file', size: 1 }
      await shoal.spaces.create('s')
      const operations = Array.from({ length: 20 }, () => ({
        op: 'set',
        key: 'k',
        value,
        data: new Uint8Array(30_000),
      }))
      for (let count = 0; count < 2; count++) await entries.commit('s', { operations })
    })
    const long = await backup('s')
    await run(() => shoal.restore(long, { space: 't' }))
    assert.equal((await run(() => collect(shoal.names.history('t/k')))).length, 40)
  })

  it('has every version once, with its own small content, when they fill several pages', async () => {
    const { shoal, entries, backup, run } = await cluster(7)
    const operationOf = (index) => {
      const { ref, bytes } = rawBlock(Buffer.from(`value ${index}`))
      const value = { ref, kind: 'file', size: bytes.length, content: bytes }
      return { op: 'set', key: `k${index % 7}`, value, data: new Uint8Array(30_000) }
    }
    await run(async () => {
      await shoal.spaces.create('s')
      for (let from = 0; from < 84; from += 21)
        await entries.commit('s', { operations: Array.from({ length: 21 }, (_, at) => operationOf(from + at)) })
      await shoal.spaces.set('s', { history: 11 })
    })
    const bytes = await backup('s')
    assert.equal((await run(() => shoal.restore(bytes, { space: 't' }))).versions, 77)
  })

  for (const history of [1, 'all']) {
    it(`is of one moment while writers and collection go on, with history ${history}`, async () => {
      const { sim, shoal, entries, put, run } = await cluster(6, 3)
      const [reader, fresh] = [await sim.shoal(), await cluster(7)]
      let isDone = false
      const step = async (writer, count) => {
        const value = { ref: await shoal.files.put(`${writer} ${count}`), kind: 'file', size: 0 }
        const targets = [{ key: `a${writer}` }, { key: `z${writer}` }, { key: `r${writer}`, record: true }]
        await entries.commit('s', { operations: targets.map((target) => ({ op: 'set', ...target, value })) })
      }
      const repeat = async (work) => {
        for (let count = 1; !isDone; count++) await work(count)
      }
      const pieces = await run(async () => {
        await shoal.spaces.create('s', { history })
        for (let count = 0; count < 32; count++) await put(`s/file${count}`, randomBytes(sim.random, 9000))
        // These fill the first page, so that it goes out before the scan has ended.
        const fillers = Array.from({ length: 20 }, (_, index) => ({
          op: 'set',
          key: `filler${index}`,
          record: true,
          data: new Uint8Array(30_000),
        }))
        await entries.commit('s', { operations: fillers })
        await Promise.all([step(0, 0), step(1, 0)])
        const others: Promise<unknown>[] = []
        const pieces: Uint8Array[] = []
        try {
          for await (const piece of reader.backup('s')) {
            if (pieces.push(piece) > 1) continue
            for (let count = 0; count < 32; count++) await shoal.names.unbind(`s/file${count}`)
            // The writes' own holds must lapse, so that only the backup's is left.
            await sleep(sim.clock, 1500)
            for (let round = 0; round < 2; round++) await shoal.gc({ grace: '0s' })
            others.push(...[0, 1].map((writer) => repeat((count) => step(writer, count))))
            others.push(repeat(() => shoal.gc({ grace: '0s' })))
            await sleep(sim.clock, 30)
          }
        } finally {
          isDone = true
        }
        await Promise.all(others)
        return pieces
      })
      await fresh.run(async () => {
        assert.equal((await fresh.shoal.restore(pieces)).names, 4)
        for (const writer of [0, 1]) {
          const [a, z] = await Promise.all(['a', 'z'].map((key) => fresh.shoal.names.lookup(`s/${key}${writer}`)))
          const { item } = await fresh.entries.record('s', `r${writer}`)
          assert.deepEqual([z.ref, item.value.ref].map(String), [a.ref, a.ref].map(String))
          assert.ok(a.version > 1)
          assert.equal(Buffer.from(await fresh.shoal.files.get(a.ref)).toString(), `${writer} ${a.version - 1}`)
        }
      })
    })
  }

  for (const history of [1, 10]) {
    it(`keeps the concurrent versions of an available space, with history ${history}`, async () => {
      const { sim, shoal, put, backup, run } = await cluster(8, 2)
      const [far, fresh] = [await sim.shoal('g2n1'), await cluster(9, 2)]
      await run(async () => {
        await shoal.spaces.create('s', { mode: 'available', history })
        for (const key of ['both', 'both', 'removed', 'calm', 'calm']) await put(`s/${key}`, key)
        await far.names.lookup('s/calm')
        sim.partition((node) => node === 'g2n1')
        for (const key of ['both', 'removed']) await put(`s/${key}`, 'near')
        await far.names.update('s/both', await far.files.put('far', { space: 's' }))
        await far.names.unbind('s/removed')
        sim.heal()
        await sleep(sim.clock, 20_000)
      })
      const historiesIn = ({ names }) =>
        Promise.all(['both', 'removed', 'calm'].map((key) => collect(names.history(`s/${key}`))))
      const [before, bytes] = [await run(() => historiesIn(shoal)), await backup('s')]
      assert.equal(before.flat().filter(({ concurrent }) => concurrent).length, 4)
      await fresh.run(() => fresh.shoal.restore(bytes))
      assert.deepEqual(plain(await fresh.run(() => historiesIn(fresh.shoal))), plain(before))
      await assert.rejects(
        fresh.run(() => fresh.shoal.names.lookup('s/both')),
        /concurrent/,
      )
    })
  }
})
