import assert from 'node:assert/strict'
import { randomInt, rawBlock, seededRandom } from '@shoal/core'
import { backendOf, Tools } from '@shoal/node'
import { collect, watchForErrors, World } from '../../harness/test/world.ts'
import { entriesOn, NoSuchSpaceError } from '../src/index.ts'

function small(text) {
  const content = Buffer.from(text)
  return { ref: rawBlock(content).ref, kind: 'file', size: content.length, content }
}

async function open(versioning, options) {
  const world = await World.of(3, 1, options)
  const entries = entriesOn(new Tools(backendOf(world.session('g1n1'))).access)
  await world.run(entries.create('s', versioning))
  const commit = (...operations) => world.run(entries.commit('s', { operations }))
  return { world, entries, commit }
}

/** Every line of a listing, a page of `limit` at a time. */
async function linesOf(world, list, options) {
  const lines = []
  for (let after, isMore = true; isMore; isMore = after !== undefined) {
    const page = await world.run(list('s', { ...options, after }))
    lines.push(...page.items.map(({ key, version, isLatest }) => `${key} ${version}${isLatest ? '*' : ''}`))
    lines.push(...page.prefixes)
    after = page.next
  }
  return lines
}

describe('entries', () => {
  watchForErrors()

  it('keeps small values within the capacity of a voter that does not lead', async () => {
    const quotaBytes = 100_000
    const world = await World.of(2, 1)
    await world.run(world.add('g3', { quotaBytes }))
    await world.clock.advance(10_000)
    const entries = entriesOn(new Tools(backendOf(world.session('g1n1'))).access)
    let space = ''
    do await world.run(entries.create((space += 's'), 'off'))
    while (world.leaderOf(space) === 'g3n1')
    for (let n = 0; n < 50; n++) {
      const value = small(String(n).padEnd(4000))
      await world.run(entries.commit(space, { operations: [{ op: 'set', key: `k${n}`, value }] }))
    }
    await world.clock.advance(1000)
    assert.notEqual(world.leaderOf(space), 'g3n1')
    // The leader hears that it is full an entry or two late.
    assert.ok(world.session('g3n1').store.usedBytes <= quotaBytes + 2 * 4000)
  })

  it('stores a small value in the round of its name, and any client can read its ref', async () => {
    const { world, commit } = await open('off')
    const value = small('travels inline')
    const sent = world.record()
    await commit({ op: 'set', key: 'k', value })
    assert.deepEqual(
      sent.filter(({ method }) => method.startsWith('blocks.')),
      [],
    )
    world.crash('g1n1')
    const other = await world.shoal()
    assert.equal(String(Buffer.from(await world.run(other.files.get(value.ref)))), 'travels inline')
    await world.run(other.names.bind('elsewhere/k', value.ref))
    assert.deepEqual(world.holdersOf(value), ['g2n1', 'g3n1'])
  })

  it('stores it as a block where the cluster wants other copies than a space has voters', async () => {
    const { world, commit } = await open('off', { settings: { replication: { groups: 2, perGroup: 1 } } })
    await commit({ op: 'set', key: 'k', value: small('twice') })
    assert.equal(world.holdersOf(small('twice')).length, 2)
  })

  it("counts small values against a node's capacity, and still deletes when it is full", async () => {
    const { world, commit } = await open('off', { node: { quotaBytes: 40_000 } })
    const fill = async () => {
      for (let index = 0; index < 20; index++) {
        await commit({ op: 'set', key: `k${index}`, value: small(String(index).padEnd(8000)) })
        await world.clock.advance(1100)
      }
    }
    await assert.rejects(fill(), { code: 'FULL' })
    assert.equal((await commit({ op: 'unset', key: 'k0' })).made[0].version, 2)
  })

  it('keeps records out of names, and changes both in one commit', async () => {
    const { world, entries, commit } = await open('on')
    const record = (key) => ({ op: 'set', record: true, key, data: Buffer.from(key) })
    const { made } = await commit(record('upload'), record('part/1'), record('part/2'), record('parts'))
    const finish = {
      conditions: [{ key: 'upload', record: true, version: made[0].version }],
      operations: [
        { op: 'set', key: 'upload', value: small('whole') },
        { op: 'unset', key: 'upload', record: true },
        { op: 'clear', prefix: 'part/' },
      ],
    }
    assert.deepEqual(await linesOf(world, entries.list, {}), [])
    const both = await world.run(Promise.all([entries.commit('s', finish), entries.commit('s', finish)]))
    assert.deepEqual(
      both.map(({ ok }) => ok),
      [true, false],
    )
    assert.deepEqual(await linesOf(world, entries.records, {}), ['parts 4*'])
    assert.deepEqual(await linesOf(world, entries.list, {}), ['upload 1*'])
    await assert.rejects(world.run(entries.commit('none', finish)), NoSuchSpaceError)
  })

  it('removes a space with its unfinished uploads, but none that has other records', async () => {
    const { world, entries, commit } = await open('off')
    await commit(...['part/1/1', 'upload/k'].map((key) => ({ op: 'set', record: true, key })))
    for (const key of ['node/1', 'search/head', 'version/1']) {
      await commit({ op: 'set', record: true, key })
      await assert.rejects(world.run(entries.remove('s')), { code: 'CONFLICT' })
      await commit({ op: 'unset', record: true, key })
    }
    await world.run(entries.remove('s'))
  })

  it('cuts a page of large entries short, and the SDK still lists them all', async () => {
    const { world, entries, commit } = await open('on')
    const data = Buffer.alloc(30_000)
    for (let batch = 0; batch < 4; batch++)
      await commit(
        ...Array.from({ length: 25 }, (_, at) => ({ op: 'set', key: `${batch}.${at}`, value: small(''), data })),
      )
    assert.ok((await world.run(entries.list('s'))).next)
    assert.equal((await world.run(collect((await world.shoal('g2n1')).names.list('s')))).length, 100)
  })

  it('brings no version back that a shorter history has hidden, when a newer one is erased', async () => {
    const { world, entries, commit } = await open('on')
    for (const text of 'abcde') await commit({ op: 'set', key: 'k', value: small(text) })
    await world.run((await world.shoal()).spaces.set('s', { history: 3 }))
    await commit({ op: 'erase', key: 'k', version: 4 })
    assert.deepEqual(await linesOf(world, entries.versions), ['k 5*', 'k 3'])
    await commit({ op: 'set', key: 'k', value: small('f') })
    assert.deepEqual(await linesOf(world, entries.versions), ['k 6*', 'k 5', 'k 3'])
    for (const history of ['all', 3]) {
      const { usedBytes } = await world.run((await world.shoal()).spaces.set('s', { history }))
      assert.deepEqual([usedBytes, await linesOf(world, entries.versions)], [3, ['k 6*', 'k 5', 'k 3']])
    }
  })

  for (const [seed, history] of [Infinity, Infinity, Infinity, 2, 3, 4].entries()) {
    it(`keeps ${history} versions as S3 does, through erasures and changes of versioning (seed ${seed})`, async () => {
      const { world, entries, commit } = await open('off')
      const random = seededRandom(seed)
      const pick = (items) => items[randomInt(random, items.length)]
      /** For each key, its versions, newest first. */
      const model: Map<string, { version: number; text?: string; isUnversioned: boolean }[]> = new Map(
        ['a', 'a/1', 'a/2', 'b/', 'b/c/d', 'é'].map((key) => [key, []]),
      )
      let versioning = 'off'
      for (let step = 0; step < 150; step++) {
        const key = pick([...model.keys()])
        const versions = model.get(key)
        const action = pick(['set', 'set', 'unset', 'erase', 'erase', ...(step > 20 ? ['switch'] : [])])
        if (action === 'switch') {
          if (versioning === 'off' && history < Infinity)
            await world.run((await world.shoal()).spaces.set('s', { history }))
          versioning = versioning === 'on' ? 'suspended' : 'on'
          await world.run(entries.setVersioning('s', versioning))
        } else if (action === 'erase' && versions.length > 0) {
          const [{ version }] = versions.splice(randomInt(random, versions.length), 1)
          assert.equal((await commit({ op: 'erase', key, version })).made[0].version, version)
        } else if (action !== 'erase') {
          const text = action === 'set' ? `text ${step}` : undefined
          const { made } = await commit({ op: action, key, marker: true, value: text && small(text) })
          // A limited history has no marker on top of another.
          const isRepeat = !text && history < Infinity && versions.length > 0 && !versions[0].text
          const isSame = isRepeat && versions[0].isUnversioned === (versioning !== 'on')
          assert.equal(made[0].version === versions[0]?.version, isSame)
          const kept = versions
            .slice(isRepeat ? 1 : 0)
            .filter(({ isUnversioned }) => versioning === 'on' || !isUnversioned)
          const added = text || versioning !== 'off' ? [{ ...made[0], text, isUnversioned: versioning !== 'on' }] : []
          model.set(key, [...added, ...kept].slice(0, history))
        }

        const now = model.get(key)
        const get = async (version) => (await world.run(entries.get('s', key, { version }))).item
        const current = await get()
        assert.equal(current && String(current.value.ref), now[0]?.text && String(small(now[0].text).ref))
        assert.equal((await get('latest'))?.version, now[0]?.version)
        assert.equal((await get('unversioned'))?.version, now.find(({ isUnversioned }) => isUnversioned)?.version)
        if (step % 10 !== 9) continue
        const all = [...model].flatMap(([name, kept]) =>
          kept.map((each, at) => `${name} ${each.version}${at ? '' : '*'}`),
        )
        assert.deepEqual(await linesOf(world, entries.versions, { limit: pick([1, 3, 1000]) }), all)
        const rolled = [...new Set(all.map((line) => line.replace(/\/.*/, '/')))]
        assert.deepEqual(await linesOf(world, entries.versions, { limit: 1, delimiter: '/' }), rolled)
        const bound = [...model]
          .filter(([, kept]) => kept[0]?.text)
          .map(([name, [{ version }]]) => `${name} ${version}*`)
        assert.deepEqual(await linesOf(world, entries.list, { limit: 2 }), bound)
      }
    })
  }
})
