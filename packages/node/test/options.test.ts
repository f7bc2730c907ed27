import assert from 'node:assert/strict'
import { connect, startNode, xml } from '@shoal/node'
import { collect, World } from '../../harness/test/world.ts'

const TYPO = { revision: 3 }
const refusal = { code: 'INVALID_INPUT', message: /must be given as \{.*\}, with no "revision"/ }

describe('an option that the SDK does not know', () => {
  it('is refused by name, and changes nothing', async () => {
    const world = await World.of(1, 1)
    const shoal = await world.shoal()
    const { names, files } = shoal
    const ref = await world.run(files.put('one'))
    await world.run(names.bind('s/a', ref))
    const session = await world.run(shoal.repository.open('w', { create: true }))
    const document = await xml.parse('<d><e/></d>')
    const root = await document.root()
    const removal = [{ name: 's/a', ref: null }]
    const calls = [
      () => names.lookup('s/a', TYPO),
      () => names.unbind('s/a', undefined, TYPO),
      () => names.transaction({ ...TYPO, changes: removal }),
      () => names.transaction({ conditions: [{ name: 's/a', ref, ...TYPO }], changes: removal }),
      () => files.put('two', TYPO),
      () => files.get(ref, TYPO),
      () => shoal.blocks.put('two', TYPO),
      () => shoal.xml.save(document, TYPO),
      () => shoal.spaces.remove('s', { force: true, ...TYPO }),
      () => shoal.spaces.set('s', { history: 1 }, TYPO),
      () => shoal.keys.create('k', TYPO),
      () => shoal.gc(TYPO),
      () => shoal.repository.list(TYPO),
      () => session.get('/', TYPO),
      () => xml.parse('<d/>', TYPO),
      () => xml.diff(document, document, TYPO),
      () => document.query('/d', TYPO),
      () => document.serialize(TYPO),
      () => root.attributes(TYPO),
      () => root.children.get(0, TYPO),
      () => startNode({}, TYPO),
      () => connect({}, TYPO),
    ]
    for (const call of calls) await assert.rejects(world.run(call()), refusal, String(call))
    for (const call of [() => names.list('s', TYPO), () => files.read(ref, TYPO), () => document.stream(TYPO)])
      assert.throws(call, refusal)

    assert.equal((await world.run(names.lookup('s/a', { revision: undefined }))).version, 1)
    assert.deepEqual([await world.run(collect(shoal.pins())), await world.run(shoal.keys.list())], [[], []])
  })

  it('is refused in the place of the options too, while an entry still serves as a condition', async () => {
    const world = await World.of(1, 1)
    const { names, files } = await world.shoal()
    const entry = await world.run(files.put('one').then((ref) => names.bind('s/a', ref)))
    for (const options of [3, [], new AbortController().signal])
      await assert.rejects(world.run(names.lookup('s/a', options)), { code: 'INVALID_INPUT' })
    const made = await world.run(names.transaction({ conditions: [entry], changes: [{ name: 's/a', ref: null }] }))
    assert.equal(made[0].version, 2)
  })
})
