/** What each release has stored opens, whole, in this one. */
import assert from 'node:assert/strict'
import { cpSync, createReadStream, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { startNode } from '@shoal/node'
import { readAll, readSpace } from './compatibility/sample.ts'
import { ROOT, Shell } from './support/shell.ts'

const RELEASES = join(ROOT, 'test/compatibility/releases')

for (const release of readdirSync(RELEASES)) {
  describe(`what release ${release} stored`, () => {
    const { access, holds } = JSON.parse(readFileSync(join(RELEASES, release, 'sample.json'), 'utf8'))
    let sh, shoal
    const start = async () =>
      (shoal = await startNode({
        data: sh.path('data'),
        listen: '127.0.0.1:0',
        http: '127.0.0.1:0',
        gc: { every: 'never' },
      }))
    beforeEach(() => {
      sh = new Shell()
      cpSync(join(RELEASES, release, 'data'), sh.path('data'), { recursive: true })
    })
    afterEach(async () => {
      await shoal?.close()
      await sh.remove()
    })

    it('opens whole, outlasts a collection, and takes new writes', async () => {
      await start()
      assert.deepEqual(await readAll(shoal, access), holds)
      assert.equal((await shoal.scrub()).damaged, 0)
      await shoal.gc({ grace: '0s', uploads: '36500d' })
      assert.deepEqual(await readAll(shoal, access), holds)
      assert.equal((await shoal.names.update('docs/file', await shoal.files.put('new'))).version, 3)
    })

    it('is restored from its backup', async () => {
      await start()
      await shoal.restore(createReadStream(join(RELEASES, release, 'docs.car')), { space: 'restored' })
      assert.deepEqual(await readSpace(shoal, 'restored'), holds.spaces.docs)
    })

    it('has the refs that its values get today', async () => {
      await start()
      for (const line of holds.spaces.docs.versions.filter((each) => !/^(sealed|gone)/.test(each))) {
        const [name, , , ref] = line.split(' ')
        const again =
          name === 'logbook'
            ? await shoal.xml.import(await (await shoal.xml.load(ref)).serialize())
            : await shoal.files.import(await shoal.files.get(ref))
        assert.deepEqual([String(again.ref), again.newBytes], [ref, 0])
      }
    })

    for (const file of ['identity.json', 'cluster.json']) {
      it(`is refused, and left as it is, if a later release wrote its ${file}`, async () => {
        const text = JSON.stringify({ ...JSON.parse(readFileSync(sh.path('data', file), 'utf8')), version: 99 })
        writeFileSync(sh.path('data', file), text)
        await assert.rejects(start(), /has format version 99, but this release reads up to version \d+\. Upgrade Shoal/)
        assert.equal(readFileSync(sh.path('data', file), 'utf8'), text)
      })
    }
  })
}
