/** What was closed to others stays closed, and `--delete` spares what the command itself needs. */
import assert from 'node:assert/strict'
import { randomBytes } from 'node:crypto'
import { existsSync, mkdirSync, statSync, symlinkSync, writeFileSync } from 'node:fs'
import { Shell } from '../support/shell.ts'

describe("a user's own files", () => {
  let sh
  before(() => void (sh = new Shell()))
  after(() => sh.remove())

  it('come back closed to others if they were stored so, one by one too', async () => {
    writeFileSync(sh.path('diary'), 'dear', { mode: 0o640 })
    await sh.json(['put', 'diary', 'one/diary', '--if-absent'])
    await sh.json(['get', 'one/diary', '-o', 'copy'])
    assert.equal(statSync(sh.path('copy')).mode & 0o777, 0o600)
  })

  it('are not deleted with a target that holds the key, the configuration or the store', async () => {
    mkdirSync(sh.path('held'))
    symlinkSync('held', sh.path('link'))
    writeFileSync(sh.path('held/key'), randomBytes(32))
    writeFileSync(sh.path('held/shoal.yaml'), 'data: ./data\n')
    mkdirSync(sh.path('xdg/shoal'), { recursive: true })
    for (const flags of [['link', '--key-file', 'held/key'], ['held', '-c', 'link/shoal.yaml'], ['xdg']]) {
      const { status, stderr } = await sh.run(['get', '-r', 'one', '--delete', '-o', ...flags])
      assert.match(stderr, /--delete could remove .*Nothing was written/)
      assert.equal(status, 2)
    }
    assert.ok(['held/key', 'held/shoal.yaml', 'xdg/shoal'].every((path) => existsSync(sh.path(path))))
  })
})
