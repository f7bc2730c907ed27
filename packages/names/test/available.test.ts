import assert from 'node:assert/strict'
import { CorruptError, randomInt, sleep } from '@shoal/core'
import { ConcurrentVersionsError, entriesOn } from '@shoal/names'
import { backendOf, Tools } from '@shoal/node'
import { collect, groupOf, watchForErrors, World } from '../../harness/test/world.ts'

async function withSpace(groups, settings = {}, options = {}) {
  const sim = await World.of(groups, 1, options)
  const nodes = sim.running.map(({ name }) => name)
  const on = (node) => sim.shoal(node)
  await sim.run((await on(nodes[0])).spaces.create('s', { mode: 'available', ...settings }))
  const put = async (node, name, text) => {
    const { files, names } = await on(node)
    return names.update(name, await files.put(text, { space: 's' }))
  }
  const mirrors = () => sim.running.flatMap(({ session }) => session.spaces.mirrors.all)
  const converged = () => sim.clock.until(() => new Set(mirrors().map(({ rows }) => rows.digest())).size === 1, 60_000)
  return { sim, nodes, on, put, mirrors, converged }
}

const conflictOf = (lookup) =>
  lookup.then(
    () => assert.fail('there is no conflict'),
    (error) => (error instanceof ConcurrentVersionsError ? error : Promise.reject(error)),
  )
const textOf = async ({ files }, { ref }) => ref && new TextDecoder().decode(await files.get(ref))

describe('an available space', () => {
  watchForErrors()

  it('keeps what both sides of a partition wrote, shows it on every node, and goes quiet', async () => {
    const { sim, nodes, on, put, converged } = await withSpace(3, { history: 1 })
    const [a, b] = nodes
    await sim.run(put(a, 's/k', 'base'))
    await sim.run(put(a, 's/gone', 'gone'))
    sim.partition((name) => name === a)
    for (const text of ['first', 'second', 'left']) await sim.run(put(a, 's/k', text))
    await sim.run(put(b, 's/k', 'right'))
    await sim.run((await on(b)).names.unbind('s/gone'))
    sim.heal()
    await converged()
    await sim.clock.advance(20_000)
    for (const round of [1, 2]) await sim.run((await on(nodes[round])).gc({ grace: '0s' }))
    for (const node of nodes) {
      const shoal = await on(node)
      const { versions, ancestor } = await sim.run(conflictOf(shoal.names.lookup('s/k')))
      const texts = await sim.run(Promise.all([...versions, ancestor].map((each) => textOf(shoal, each))))
      assert.deepEqual(
        [texts, versions.map(({ version }) => version)],
        [
          ['left', 'right', 'base'],
          [5, 4],
        ],
      )
      const listed = await sim.run(collect(shoal.names.list('s')))
      assert.deepEqual(
        listed.map(({ name, concurrent }) => [name, concurrent]),
        [['s/k', true]],
      )
    }
    const messages = sim.record()
    await sim.clock.advance(10_000)
    assert.deepEqual(
      messages.filter(({ method }) => method.startsWith('names.mirror')),
      [],
    )

    const shoal = await on(b)
    await sim.run(put(a, 's/k', 'blind'))
    assert.equal((await sim.run(conflictOf(shoal.names.lookup('s/k')))).versions.length, 3)
    await sim.run(shoal.names.resolve('s/k', async ({ versions }) => (await put(a, 's/k', 'late'), versions[1].ref)))
    const { versions } = await sim.run(conflictOf(shoal.names.lookup('s/k')))
    assert.deepEqual((await sim.run(Promise.all(versions.map((each) => textOf(shoal, each))))).sort(), ['late', 'left'])
  })

  it('serves a fresh client from one restarted survivor, and refuses what needs consensus', async () => {
    const { sim, nodes, put } = await withSpace(3)
    const { ref } = await sim.run(put(nodes[0], 's/k', 'old'))
    sim.crash(...nodes)
    await sim.run(sim.restart(nodes[2]))
    const { names } = await sim.shoal()
    const startedAtMs = sim.clock.now()
    assert.equal((await sim.run(names.lookup('s/k'))).version, 1)
    assert.ok(sim.clock.now() - startedAtMs < 2000)
    const changes = ['s/a', 's/b'].map((name) => ({ name, ref }))
    assert.equal((await sim.run(names.updateAll(changes))).length, 2)
    const refused = [
      () => names.bind('s/n', ref),
      () => names.transaction({ changes }),
      () => names.lock('s/k'),
      () => collect(names.watch('s')),
    ]
    for (const call of refused) await assert.rejects(sim.run(call()), { code: 'INVALID_INPUT', message: /consensus/ })
    await assert.rejects(sim.run(names.lookup('other/k')), { code: 'UNREACHABLE' })
  })

  it('follows growth, its replication and a retirement, and goes when it is removed', async () => {
    const { sim, nodes, put, mirrors } = await withSpace(1)
    await sim.run(put(nodes[0], 's/k', 'value'))
    for (const group of ['g2', 'g3', 'g4']) await sim.run(sim.add(group))
    const shoal = await sim.shoal()
    const serving = (count) =>
      sim.clock.until(() => mirrors().length === count && mirrors().every(({ phase }) => phase === 'serving'), 60_000)
    await serving(3)
    await sim.run(shoal.spaces.set('s', { groups: 4 }))
    await serving(4)
    await sim.run(shoal.retire('g1', { force: true }))
    assert.deepEqual(
      mirrors().map(({ id, rows }) => [groupOf(id.split('/')[0]), rows.tally.names]),
      [
        ['g2', 1],
        ['g3', 1],
        ['g4', 1],
      ],
    )
    await assert.rejects(sim.run(shoal.spaces.set('s', { quota: '1GB' })), /consensus/)
    await assert.rejects(sim.run(shoal.spaces.remove('s')), /not empty/)
    await sim.run(shoal.spaces.remove('s', { force: true }))
    await assert.rejects(sim.run(shoal.names.lookup('s/k')), { code: 'NOT_FOUND' })
    await serving(0)
  })

  it('refills a node that has lost its replica, under a new id, and lists page after page', async () => {
    const { sim, nodes, on, put, mirrors, converged } = await withSpace(3)
    const { ref } = await sim.run(put(nodes[0], 's/k', 'value'))
    const { names } = await on(nodes[0])
    const all = Array.from({ length: 150 }, (_, n) => `s/${100 + n}`)
    await sim.run(names.updateAll(all.map((name) => ({ name, ref }))))
    await sim.run(names.updateAll(all.slice(5, 140).map((name) => ({ name, ref: null }))))
    const [lost] = mirrors()
    await sim.run(lost.destroy())
    sim.crash(nodes[0])
    await sim.run(sim.restart(nodes[0]))
    await sim.clock.until(() => mirrors().filter(({ phase }) => phase === 'serving').length === 3, 60_000)
    await converged()
    sim.crash(nodes[1], nodes[2])
    assert.notEqual(mirrors()[0].id, lost.id)
    assert.equal((await sim.run(put(nodes[0], 's/k', 'next'))).version, 2)
    const listed = await sim.run(collect((await on(nodes[0])).names.list('s', { limit: 7 })))
    assert.deepEqual(
      listed.map(({ name }) => name),
      [...all.slice(0, 5), ...all.slice(140, 142)],
    )
  })

  it('gives the same pages as a consistent space, whatever the prefix, delimiter and limit', async () => {
    const { sim, nodes, on, put } = await withSpace(1)
    const { names } = await on(nodes[0])
    const { ref } = await sim.run(put(nodes[0], 's/a', 'value'))
    await sim.run(names.update('c/a', ref))
    const keys = ['a', 'a/', 'a/é', 'b', 'gone/k', ...Array.from({ length: 70 }, (_, n) => `many/${n}`), 'z']
    for (const space of ['s', 'c']) {
      await sim.run(names.updateAll(keys.map((key) => ({ name: `${space}/${key}`, ref }))))
      await sim.run(names.unbind(`${space}/gone/k`))
    }
    const entries = entriesOn(new Tools(backendOf(sim.session(nodes[0]))).access)
    const pagesIn = async (list, space, options) => {
      const { items, prefixes, next } = await sim.run(list(space, options))
      const page = [items.map(({ key, version, isLatest }) => [key, version, isLatest]), prefixes, next]
      return [page, ...(next ? await pagesIn(list, space, { ...options, after: next }) : [])]
    }
    const cases = [{ limit: 7 }, { limit: 1, delimiter: '/' }, { limit: 2, prefix: 'a/', delimiter: '/' }]
    for (const list of [entries.list, entries.versions])
      for (const options of cases)
        assert.deepEqual(await pagesIn(list, 's', options), await pagesIn(list, 'c', options))
  })

  it('moves a name on by a second after a version from the future, and lets no other time drift', async () => {
    const { sim, nodes, on, put } = await withSpace(3)
    const [wrong, right] = nodes
    const { clock } = sim.nodes.find(({ name }) => name === wrong).power
    const { names } = await on(right)
    clock.wallOffsetMs = 86_400_000
    const future = await sim.run(put(wrong, 's/k', 'early'))
    const changes = ['s/k', 's/other'].map((name) => ({ name, ref: future.ref }))
    const [next, other] = await sim.run(names.updateAll(changes))
    assert.equal(next.time - future.time, 1000)
    assert.deepEqual((await sim.run(names.lookup('s/k'))).time, next.time)
    assert.ok(other.time <= sim.clock.wallTime() + 1)
    await sim.clock.advance(5000)
    await sim.run(names.unbind('s/k'))
    await sim.clock.advance(5000)
    assert.equal((await sim.run(put(right, 's/k', 'again'))).time - next.time, 2000)
    for (let n = 0; n < 20; n++) {
      const { time } = await sim.run(names.update('s/k', future.ref))
      assert.ok(time <= clock.wallTime())
    }

    clock.wallOffsetMs = 3000
    for (let [n, last] = [0, other]; n < 20; n++) {
      const made = await sim.run(put(nodes[n % 2], 's/other', `${n}`))
      assert.ok(made.time >= last.time && made.time <= clock.wallTime() + 1)
      last = made
    }
  })

  for (const [step, types] of Object.entries({ read: ['get', 'write'], write: ['write'] })) {
    it(`passes on the damage that a ${step} meets, once no sound replica answers`, async () => {
      const { sim, nodes, put, mirrors } = await withSpace(3)
      const damage = (mirror) => {
        const serve = mirror.serve.bind(mirror)
        mirror.serve = (request) =>
          types.includes(request.type) ? Promise.reject(new CorruptError('a page is damaged')) : serve(request)
      }
      const [first, second, third] = mirrors()
      damage(first)
      damage(second)
      const { ref } = await sim.run(put(nodes[0], 's/k', 'value'))
      damage(third)
      sim.crash(nodes[1])
      const { names } = await sim.shoal(nodes[0])
      await assert.rejects(sim.run(names.update('s/k', ref)), { code: 'CORRUPT', message: /a page is damaged/ })
    })
  }

  for (let seed = 1; seed <= Number(process.env.SHOAL_SEEDS ?? 2); seed++) {
    it(`loses no acknowledged write to partitions, crashes and collection (seed ${seed})`, async () => {
      const { sim, nodes, on, converged } = await withSpace(3, { history: 1 }, { seed })
      const any = (items) => items[randomInt(sim.random, items.length)]
      const keys = ['s/a', 's/b']
      const [acknowledged, replaced] = [new Set(), new Set()]
      const expected = (error) => assert.ok(['UNREACHABLE', 'UNKNOWN_OUTCOME', 'CONFLICT'].includes(error.code), error)
      const write = async (node, text) => {
        const [{ files, names }, name] = [await on(node), any(keys)]
        const over = (seen) => (
          seen.forEach((each) => replaced.add(String(each?.ref))),
          files.put(text, { space: 's' })
        )
        const made = await names
          .modify(name, (entry) => over([entry]))
          .catch((error) => {
            if (!(error instanceof ConcurrentVersionsError)) throw error
            return names.resolve(name, ({ versions }) => over(versions))
          })
        acknowledged.add(String(made.ref))
      }
      for (let step = 0; step < 12; step++) {
        const [victim, fault] = [any(nodes), any(['partition', 'crash', 'none', 'none'])]
        if (fault === 'partition') sim.partition((name) => name === victim)
        if (fault === 'crash') sim.crash(victim)
        const living = sim.running.map(({ name }) => name)
        const collecting = (await on(any(living))).gc({ grace: '0s' }).catch(expected)
        const writes = living.map(async (node) => {
          await sleep(sim.clock, randomInt(sim.random, 60))
          // A rival may have resolved the conflict first.
          await write(node, `${step} ${node}`).catch(
            (error) => /nothing to resolve/.test(error.message) || expected(error),
          )
        })
        await sim.run(Promise.all([collecting, ...writes]))
        sim.heal()
        if (fault === 'crash') await sim.run(sim.restart(victim))
        await sim.clock.advance(any([0, 4000]))
      }
      await converged()
      await sim.clock.advance(10_000)
      const shoal = await sim.shoal()
      await sim.run(shoal.gc({ grace: '0s' }))
      const heads = (await sim.run(Promise.all(keys.map((key) => collect(shoal.names.history(key)))))).flat()
      for (const head of heads) await sim.run(textOf(shoal, head))
      const kept = new Set(heads.map(({ ref }) => String(ref)))
      assert.ok(acknowledged.size > 12)
      assert.deepEqual(
        [...acknowledged].filter((ref) => !kept.has(ref) && !replaced.has(ref)),
        [],
      )
    })
  }
})
