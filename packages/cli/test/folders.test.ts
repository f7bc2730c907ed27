import assert from 'node:assert/strict'
import { mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { obstaclesIn, planFolder } from '../src/folders/plan.ts'
import { survey } from '../src/folders/survey.ts'

const plan = (keys, platform = 'linux') =>
  planFolder(
    keys.map((key) => ({ name: `s/p/${key}`, size: 0 })),
    's/p/',
    platform,
  )

describe('the paths of a folder', () => {
  let dir
  beforeEach(() => (dir = mkdtempSync(join(tmpdir(), 'shoal-test-'))))
  afterEach(() => rmSync(dir, { recursive: true }))

  it('follow the keys, each folder after its parent', () => {
    const { folders, files, problems } = plan(['', '..a', 'a/b/c', 'a/e/', 'x\\y'])
    assert.deepEqual(folders, ['a', 'a/b', 'a/e'])
    assert.deepEqual([files.map(({ path }) => path), problems], [['..a', 'a/b/c', 'x\\y'], []])
  })

  it('are refused where a key could lead outside, or cannot be a file name', () => {
    const anywhere = ['..', '../x', 'a/../../x', '../', '/x', '/', 'a//b', './a', 'a\0b', 'x'.repeat(256)]
    const onWindows = ['..\\x', 'C:x', 'a/NUL', 'con.txt', '.. ', 'a.']
    for (const refused of [...anywhere.map((key) => plan([key])), ...onWindows.map((key) => plan([key], 'win32'))])
      assert.deepEqual([refused.folders, refused.files, refused.problems.length], [[], [], 1])
  })

  it('are refused where two keys need the same one', () => {
    assert.match(plan(['a', 'a.txt', 'a/b']).problems.join(), /s\/p\/a and s\/p\/a\/b both need the path a/)
    assert.equal(plan(['a', 'a/']).problems.length, 1)
    assert.equal(plan(['A', 'a'], 'darwin').problems.length, 1)
    assert.equal(plan(['A', 'a']).problems.length, 0)
  })

  it('never drop the content of a key that ends in a slash', () => {
    assert.match(planFolder([{ name: 's/a/', size: 1 }], 's/').problems.join(), /has content/)
  })

  it('go through no link in the target, and replace only files', async () => {
    mkdirSync(join(dir, 'folder'))
    writeFileSync(join(dir, 'file'), '')
    symlinkSync('folder', join(dir, 'link'))
    symlinkSync('nowhere', join(dir, 'folder/dangling'))
    for (const key of ['link/x', 'link', 'folder/dangling', 'file/x/y', 'folder'])
      assert.equal((await obstaclesIn(dir, plan([key]))).length, 1, key)
    assert.deepEqual(await obstaclesIn(dir, plan(['file', 'folder/x', 'new/x'])), [])
  })

  it('are reported if they cannot become keys', async function () {
    if (process.platform !== 'linux') this.skip()
    writeFileSync(Buffer.from(`${dir}/caf\xe9`, 'latin1'), '')
    writeFileSync(join(dir, 'x'.repeat(30)), '')
    const { items, problems } = await survey(dir, `s/${'p'.repeat(1000)}/`)
    assert.deepEqual(items, [])
    assert.match(problems.join(), /is not UTF-8/)
    assert.match(problems.join(), /is too long/)
  })
})
