/** Names at the command line. The embedded store is held open here, so that commands share it and can run at once. */
import assert from 'node:assert/strict'
import { execFileSync } from 'node:child_process'
import { once } from 'node:events'
import { chmodSync, existsSync, mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { createInterface } from 'node:readline'
import { startNode } from '@shoal/node'
import { Shell } from './support/shell.ts'

function contentsOf(folder) {
  const read = (path) => (statSync(path).isFile() ? readFileSync(path, 'utf8') : null)
  return Object.fromEntries(readdirSync(folder, { recursive: true }).map((path) => [path, read(join(folder, path))]))
}

describe('names at the command line', () => {
  let sh, shoal
  const bind = async (name, content) => String((await shoal.names.update(name, await shoal.files.put(content))).ref)
  before(async () => {
    sh = new Shell()
    shoal = await startNode({ data: sh.path('xdg/shoal') })
  })
  after(async () => {
    await shoal.close()
    await sh.remove()
  })

  it('move only if their condition holds, and keep their versions', async () => {
    const first = await bind('notes/a', 'one')
    const [second] = await Promise.all([
      sh.json(['put', '-', 'notes/a', '--if-ref', first], 'two'),
      sh.fails(['put', '-', 'notes/a', '--if-absent'], 3, /Nothing was bound/, 'three'),
      sh.ok(['xml', 'import', '-', 'notes/doc', '--if-absent'], '<a>b</a>'),
    ])
    assert.deepEqual([second.name, second.version, second.size], ['notes/a', 2, 3])
    const [old, document] = await Promise.all([
      sh.ok(['get', 'notes/a', '--version', '1']),
      sh.ok(['get', 'notes/doc']),
      sh.ok(['rm', 'notes/a', '--if-ref', second.ref]),
    ])
    assert.equal(old.stdout, 'one')
    assert.match(document.stdout, /<a>b<\/a>/)
    const [log] = await Promise.all([sh.json(['log', 'notes/a']), sh.fails(['get', 'notes/a'], 4, /not bound/)])
    assert.deepEqual(
      log.versions.map(({ ref }) => ref),
      [null, second.ref, first],
    )
  })

  it('carry a folder whole', async () => {
    const files = [
      '-',
      'a b/été 🚀',
      'a b/new\nline',
      'back\\slash',
      ...Array.from({ length: 950 }, (_, i) => `n/${i}`),
    ]
    for (const path of files.map((file) => sh.path('in', file))) {
      mkdirSync(dirname(path), { recursive: true })
      writeFileSync(path, path.length % 2 ? path.slice(-1) : '')
    }
    mkdirSync(sh.path('in/empty/inside'), { recursive: true })
    for (const folder of ['a b', 'n', 'empty']) chmodSync(sh.path('in', folder), 0o755)
    await bind('tree/ab', 'not in the folder')
    assert.equal((await sh.json(['put', '-r', 'in', 'tree/a'])).files, files.length)
    const [{ names }] = await Promise.all([sh.json(['ls', 'tree/a/']), sh.ok(['get', '-r', 'tree/a', '-o', 'out'])])
    assert.equal(names.filter(({ name }) => !name.endsWith('/')).length, files.length)
    assert.deepEqual(contentsOf(sh.path('out')), contentsOf(sh.path('in')))
  })

  it('change nothing if a key, a folder or a call is wrong', async () => {
    await Promise.all([bind('odd/../escaped\x1b', 'x'), bind('odd/fine', 'x')])
    mkdirSync(sh.path('piped'))
    execFileSync('mkfifo', [sh.path('piped/up')])
    await Promise.all([
      sh.fails(['get', '-r', 'odd', '-o', 'target'], 1, /escaped\\u001b has the part "\.\."/),
      sh.fails(['put', '-r', 'piped', 'unmade'], 1, /up is a pipe.*Nothing was bound/),
      sh.fails(['put', 'missing', `unmade/${'k'.repeat(1025)}`], 2, /too long/),
    ])
    assert.ok(!existsSync(sh.path('target')))
    assert.ok(!(await shoal.spaces.list()).includes('unmade'))
  })

  it('are watched from a revision, until a signal or a closed pipe', async () => {
    await bind('feed/a', 'one')
    const [watch, piped] = [0, 1].map(() => sh.spawn(['watch', 'feed', '--after', '0', '--json']))
    const exits = Promise.all([once(watch, 'exit'), once(piped, 'exit')])
    piped.stdout.destroy()
    const lines = createInterface(watch.stdout)[Symbol.asyncIterator]()
    assert.equal(JSON.parse((await lines.next()).value).revision, 1)
    await shoal.names.unbind('feed/a')
    assert.equal(JSON.parse((await lines.next()).value).ref, null)
    watch.kill('SIGINT')
    assert.deepEqual(
      (await exits).map(([status]) => status),
      [0, 0],
    )
  })

  it('live in spaces, which go only when empty or forced', async () => {
    await Promise.all([bind('full/a', 'x'), bind('doomed/a', 'x')])
    const [made] = await Promise.all([
      sh.json(['space', 'create', 'short', '--history', '2']),
      sh.fails(['space', 'rm', 'full'], 3, /not empty/),
      sh.ok(['space', 'rm', 'doomed', '--force']),
    ])
    assert.equal(made.history, 2)
    assert.ok(!(await shoal.spaces.list()).includes('doomed'))
  })
})
