import assert from 'node:assert/strict'
import { collect, watchForErrors, World } from '../../harness/test/world.ts'

const SOURCE = `<r>${Array.from({ length: 20_000 }, (_, at) => `<n>${at}</n>`).join('')}</r>`

async function open({ onNode = false, key, isKnown = true } = {}) {
  const world = await World.of(3, 1)
  const run = (promise) => world.run(promise)
  const owner = await world.shoal()
  const editor = await world.shoal(onNode ? world.nodes[0].name : undefined)
  await run(owner.spaces.create('s', { history: 1 }))
  const { ref } = await run(owner.xml.import(SOURCE, { key }))
  await run(owner.names.bind('s/doc', ref))
  if (isKnown) await run(editor.names.lookup('s/doc'))
  const edited = await run(editor.xml.load(ref, { key }).then((document) => document.setAttribute('/r', 'a', '1')))
  const gc = async () => {
    await world.clock.advance(2000)
    return run(owner.gc({ grace: '0s' }))
  }
  return { world, run, owner, editor, edited, gc }
}

describe('saving an edit after a round of collection', () => {
  watchForErrors()

  for (const [how, options] of Object.entries({
    'by a client': {},
    'on a node': { onNode: true },
    'under a key': { key: 'k'.repeat(32) },
    'of a ref from elsewhere': { isKnown: false },
  })) {
    it(`fails and pins nothing if the original has gone (${how})`, async () => {
      const { world, run, owner, editor, edited, gc } = await open(options)
      await run(owner.names.unbind('s/doc'))
      await gc()
      assert.ok(world.running.every(({ session }) => session.blockLog.blockCount === 0))
      for (const pin of [undefined, false])
        await assert.rejects(run(editor.xml.save(edited, { pin })), /the document that it was made from/)
      await world.clock.advance(20_000)
      assert.deepEqual(await run(collect(owner.pins())), [])
      await gc()
      assert.ok(world.running.every(({ session }) => session.blockLog.blockCount === 0))
    })

    it(`gives a value that outlasts the original (${how})`, async () => {
      const { run, owner, editor, edited, gc } = await open(options)
      await gc()
      const ref = await run(editor.xml.save(edited))
      await run(owner.names.unbind('s/doc'))
      await gc()
      const saved = await run(owner.xml.load(ref, { key: options.key }))
      assert.ok((await run(saved.serialize())).includes(SOURCE.replace('<r>', '<r a="1">')))
    })
  }

  it('asks for the blocks that it reuses once a round, and not otherwise', async () => {
    const { world, run, editor, edited, gc } = await open({ onNode: true })
    const { store } = world.session(world.nodes[0].name)
    const secure = store.secure.bind(store)
    let asked = 0
    store.secure = (...request) => (asked++, secure(...request))
    const askedBySave = async () => {
      asked = 0
      await run(editor.xml.save(edited, { pin: false }))
      return asked
    }
    assert.equal(await askedBySave(), 0)
    await gc()
    assert.ok((await askedBySave()) > 0)
    assert.equal(await askedBySave(), 0)
  })
})
