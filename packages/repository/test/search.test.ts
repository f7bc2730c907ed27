import assert from 'node:assert/strict'
import { compareText, NotFoundError, randomInt, seededRandom, sleep } from '@shoal/core'
import { entriesOn } from '@shoal/names'
import { backendOf, Tools } from '@shoal/node'
import { collect, watchForErrors, World } from '../../harness/test/world.ts'
import { valueStoreOn } from '../../node/src/value-store.ts'
import { headOf } from '../src/search/head.ts'
import { searchIndexOf } from '../src/search/index.ts'

const SMALL = { foldNodes: 8, foldBytes: 1 << 20 }
const page = (text, tags = [], title = '') => ({ title, texts: [text], tags })

/** One process's index of the space `w`. */
function processOn(session, thresholds = SMALL) {
  const tools = new Tools(backendOf(session))
  const ports = { entries: entriesOn(tools.access), values: valueStoreOn(tools), runtime: () => session.runtime }
  const { entries } = ports
  const index = searchIndexOf(ports, 'w', thresholds)
  return {
    ports,
    entries,
    close: () => tools.close(),
    async save(nodes) {
      const operations = await index.operationsFor(new Map(Object.entries(nodes)))
      assert.ok((await entries.commit('w', { operations })).ok)
      await index.onSaved(operations.length)
    },
    async find(words, tags = []) {
      const { recordStamp } = await entries.describe('w')
      return (await collect(index.find({ words, tags, recordStamp }))).flat()
    },
    segments: async () => headOf((await entries.record('w', 'search/head')).item).segments,
    keys: async (prefix) => (await entries.records('w', { prefix })).items.map(({ key }) => key),
  }
}

async function start(thresholds = SMALL) {
  const sim = await World.of(3, 1)
  const [a, b] = ['g1n1', 'g2n1'].map((name) => processOn(sim.session(name), thresholds))
  await sim.run(a.entries.create('w', 'off'))
  return { sim, a, b }
}

const idsOf = (matches) => matches.map(({ id }) => id)

describe('the search index', () => {
  watchForErrors()

  it('agrees with a scan while two processes save, fold, merge and collect', async () => {
    const { sim, a, b } = await start()
    const shoal = await sim.shoal('g3n1')
    const random = seededRandom(1)
    const word = () => `w${randomInt(random, 1 + randomInt(random, 30))}`
    const model = new Map()

    // Each saves and checks its own nodes, while the other folds them.
    const work = async (own, prefix) => {
      for (let step = 0; step < 40; step++) {
        const nodes = {}
        for (let n = randomInt(random, 3); n >= 0; n--) {
          const text = Array.from({ length: 1 + randomInt(random, 9) }, word).join(' ')
          const id = prefix + randomInt(random, 1 + randomInt(random, 50))
          nodes[id] = random.next() < 0.2 ? null : page(text, [`t${randomInt(random, 2)}`])
        }
        await own.save(nodes)
        for (const [id, node] of Object.entries(nodes)) model.set(id, node)

        const words = Array.from({ length: randomInt(random, 3) }, word)
        const tags = words.length === 0 || random.next() < 0.3 ? ['t1'] : []
        const found = await (random.next() < 0.5 ? a : b).find(words.join(' '), tags)
        const has = (node) => [...words, ...tags].every((x) => [...node.texts[0].split(' '), ...node.tags].includes(x))
        const expected = [...model].filter(([id, node]) => id.startsWith(prefix) && node && has(node))
        assert.deepEqual(
          idsOf(found)
            .filter((id) => id.startsWith(prefix))
            .sort(compareText),
          expected.map(([id]) => id).sort(compareText),
        )
        assert.ok(found.every(({ score }, n) => n === 0 || score <= found[n - 1].score))
      }
    }
    const collectGarbage = async () => {
      for (let round = 0; round < 3; round++) await sleep(sim.clock, 150).then(() => shoal.gc({ grace: '0s' }))
    }
    await sim.run(Promise.all([work(a, 'a'), work(b, 'b'), collectGarbage()]))
    await sim.clock.advance(2000)
    await sim.run(shoal.gc({ grace: '0s' }))

    const fresh = processOn(sim.session('g3n1'))
    assert.deepEqual(await sim.run(fresh.find('w0')), await sim.run(a.find('w0')))
    const segments = await sim.run(a.segments())
    assert.ok(segments.at(-1).number > 8 && segments.length < 10)
    assert.equal((await sim.run(a.keys('search/segment/'))).length, segments.length)
  })

  it('ranks by BM25 with a boost for the title, the same in the tail as in segments', async () => {
    const nodes = { title: page('x x', [], 'fish'), twice: page('fish fish x'), long: page(`fish ${'x '.repeat(50)}`) }
    for (let n = 0; n < 300; n++) nodes[`n${1000 + n}`] = page(`fish x only${n}`)
    const results = []
    for (const foldNodes of [8, 10_000]) {
      const { sim, a, b } = await start({ ...SMALL, foldNodes })
      const all = Object.entries(nodes).reverse()
      while (all.length > 0) await sim.run(a.save(Object.fromEntries(all.splice(0, 65))))
      assert.equal((await sim.run(a.segments())).length > 0, foldNodes === 8)
      assert.deepEqual(idsOf(await sim.run(b.find('only299'))), ['n1299'])
      results.push(await sim.run(b.find('Fish')))
    }
    assert.deepEqual(results[0], results[1])
    assert.deepEqual(idsOf(results[0]), ['title', 'twice', ...Object.keys(nodes).slice(3), 'long'])
  })

  it('finds a node whose terms are too many for a record, before and after a fold', async () => {
    const { sim, a, b } = await start()
    await sim.run(a.save({ big: page(Array.from({ length: 8000 }, (_, n) => `w${n}`).join(' ')) }))
    assert.deepEqual(idsOf(await sim.run(b.find('w7999 w0'))), ['big'])
    await sim.run(a.save(Object.fromEntries(Array.from({ length: 30 }, (_, n) => [n, page('other')]))))
    assert.deepEqual(await sim.run(a.keys('search/tail/')), [])
    assert.deepEqual(idsOf(await sim.run(b.find('w7999 w0'))), ['big'])
  })

  it('reloads when a segment has gone under a search', async () => {
    const { sim, a, b } = await start()
    await sim.run(a.save(Object.fromEntries(Array.from({ length: 30 }, (_, n) => [n, page('fish')]))))
    const { values } = b.ports
    const read = values.read.bind(values)
    values.read = () => {
      values.read = read
      throw new NotFoundError('collected')
    }
    assert.equal((await sim.run(b.find('fish'))).length, 30)
  })

  it('keeps the tail short for clients that each save once and close', async () => {
    const { sim, a } = await start()
    for (let n = 0; n < 20; n++) {
      const client = processOn(await sim.run(sim.connect()))
      await sim.run(client.save({ [`a${n}`]: page('fish'), [`b${n}`]: page('fish') }).then(client.close))
    }
    assert.ok((await sim.run(a.keys('search/tail/'))).length <= 3 * SMALL.foldNodes)
    assert.equal((await sim.run(a.find('fish'))).length, 40)
  })

  it('comes back from a backup, with its segments and its tail', async () => {
    const { sim, a, b } = await start()
    const shoal = await sim.shoal('g3n1')
    await sim.run(a.save(Object.fromEntries(Array.from({ length: 30 }, (_, n) => [n, page(`fish w${n}`)]))))
    await sim.run(a.save({ 0: null, 1: page('crab') }))
    assert.equal((await sim.run(a.segments())).length, 1)
    const car = Buffer.concat(await sim.run(collect(shoal.backup('w'))))
    await sim.run(shoal.spaces.remove('w', { force: true }))
    await sim.run(shoal.gc({ grace: '0s' }))
    await sim.run(shoal.restore(car))
    assert.equal((await sim.run(b.find('fish'))).length, 28)
    assert.deepEqual(idsOf(await sim.run(b.find('crab'))), ['1'])
  })

  it('refuses a newer format', async () => {
    const { sim, a } = await start()
    const operations = [{ op: 'set', record: true, key: 'search/head', data: Uint8Array.of(2) }]
    await sim.run(a.entries.commit('w', { operations }))
    await assert.rejects(sim.run(a.find('fish')), /format 2.*Upgrade/)
  })
})
