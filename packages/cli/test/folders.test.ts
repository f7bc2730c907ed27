import assert from 'node:assert/strict'
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { Readable } from 'node:stream'
import { planFolder } from '../src/folders/plan.ts'
import { survey } from '../src/folders/survey.ts'

async function plan(keys, platform = 'linux', size = 0) {
  const entries = keys.map((key) => ({ name: `s/p/${key}`, size }))
  const steps = await Readable.from(planFolder(entries, 's/p/', platform)).toArray()
  const of = (type) => steps.filter((step) => step.type === type).map(({ path, problem }) => problem ?? path)
  return { folders: of('enter'), files: of('file'), problems: of('problem') }
}

describe('the paths of a folder', () => {
  let dir
  beforeEach(() => (dir = mkdtempSync(join(tmpdir(), 'shoal-test-'))))
  afterEach(() => rmSync(dir, { recursive: true }))

  it('follow the keys, each folder after its parent', async () => {
    const { folders, files, problems } = await plan(['', '..a', 'a/b/c', 'a/e/', 'x\\y'])
    assert.deepEqual(folders, ['a', 'a/b', 'a/e'])
    assert.deepEqual([files, problems], [['..a', 'a/b/c', 'x\\y'], []])
  })

  it('are refused where a key could lead outside, or cannot be a file name', async () => {
    const anywhere = ['..', '../x', 'a/../../x', '../', '/x', '/', 'a//b', './a', 'a\0b', 'x'.repeat(256)]
    const onWindows = ['..\\x', 'C:x', 'a/NUL', 'con.txt', '.. ', 'a.']
    for (const refused of await Promise.all([
      ...anywhere.map((key) => plan([key])),
      ...onWindows.map((key) => plan([key], 'win32')),
    ]))
      assert.deepEqual([refused.folders, refused.files, refused.problems.length], [[], [], 1])
  })

  it('are refused where two keys need the same one', async () => {
    assert.match((await plan(['a', 'a.txt', 'a/b'])).problems.join(), /s\/p\/a and s\/p\/a\/b both need the path a/)
    assert.equal((await plan(['a', 'a/'])).problems.length, 1)
    assert.equal((await plan(['A', 'a'], 'darwin')).problems.length, 1)
    assert.equal((await plan(['A', 'a'])).problems.length, 0)
  })

  it('never drop the content of a key that ends in a slash', async () => {
    assert.match((await plan(['a/'], 'linux', 1)).problems.join(), /has content/)
  })

  it('are reported if they cannot become keys', async function () {
    if (process.platform !== 'linux') this.skip()
    writeFileSync(Buffer.from(`${dir}/caf\xe9`, 'latin1'), '')
    writeFileSync(join(dir, 'x'.repeat(30)), '')
    const found = await Readable.from(survey(dir, `s/${'p'.repeat(1000)}/`)).toArray()
    assert.deepEqual(
      found.filter(({ stats }) => stats?.isFile()),
      [],
    )
    const problems = found.map(({ problem }) => problem)
    assert.match(problems.join(), /is not UTF-8/)
    assert.match(problems.join(), /is too long/)
  })
})
