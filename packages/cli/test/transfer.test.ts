import assert from 'node:assert/strict'
import { randomBytes } from 'node:crypto'
import fs from 'node:fs'
import { tmpdir } from 'node:os'
import { dirname, join } from 'node:path'
import { Readable } from 'node:stream'
import { startNode } from '@shoal/node'
import { attributesOf } from '../src/folders/attributes.ts'
import { download } from '../src/folders/download.ts'
import { upload } from '../src/folders/upload.ts'

describe('a folder that is stored and fetched', () => {
  let root, dir, shoal, space
  let count = 0
  const at = (...parts) => join(dir, ...parts)
  const write = (path, text = path, mode = 0o644) => {
    fs.mkdirSync(dirname(at(path)), { recursive: true, mode: 0o755 })
    fs.writeFileSync(at(path), text)
    fs.chmodSync(at(path), mode)
    fs.utimesSync(at(path), 1e9, 1e9 + 0.123)
  }
  const run = async (work, folder, options) => {
    const changes = []
    const report = async (action, what) => void changes.push(`${action} ${what.replace(`${dir}/`, '')}`)
    const tally = { files: 0, size: 0, unchanged: 0, deleted: 0 }
    await work({ shoal, base: `${space}/`, folder: at(folder), tally, report, ...options })
    return changes
  }
  const put = (options) => run(upload, 'in', options)
  const get = (options) => run(download, 'out', options)
  const revision = async () => (await shoal.spaces.show(space)).revision
  const keys = async () =>
    (await Readable.from(shoal.names.list(space)).toArray()).map(({ name }) => name.slice(space.length + 1))
  const modeOf = (path) => fs.lstatSync(at(path)).mode & 0o7777
  const treeOf = (path) => {
    const stats = fs.lstatSync(at(path))
    if (stats.isDirectory())
      return [stats.mode, fs.readdirSync(at(path)).map((part) => [part, treeOf(join(path, part))]), stats.mtime]
    return [stats.mode, stats.mtime, stats.isFile() ? fs.readFileSync(at(path)) : fs.readlinkSync(at(path))]
  }
  const assertCopied = () => assert.deepEqual(treeOf('out')[1], treeOf('in')[1])

  before(async () => {
    root = fs.mkdtempSync(join(tmpdir(), 'shoal-test-'))
    shoal = await startNode({ data: join(root, 'data') })
  })
  beforeEach(() => {
    space = `s${++count}`
    dir = join(root, space)
  })
  after(async () => {
    await shoal.close()
    fs.rmSync(root, { recursive: true })
  })

  it('keeps modes, times and links, through a backup too', async () => {
    write('in/ssh/key', 'secret', 0o600)
    write('in/run', 'x', 0o775)
    write('in/old')
    fs.utimesSync(at('in/old'), 0, new Date(-1500))
    fs.chmodSync(at('in/ssh'), 0o700)
    fs.symlinkSync('..', at('in/up'))
    fs.symlinkSync('/nowhere', at('in/ssh/dangling'))
    await put()
    const { metadata } = await shoal.names.lookup(`${space}/run`)
    assert.equal(metadata.mode, '100775')
    assert.match(metadata.mtime, /^1000000000\.12\d{7}$/)
    await shoal.restore(shoal.backup(space), { space: (space = 'restored') })
    await get()
    assertCopied()
    assert.deepEqual([await get(), await run(upload, 'out')], [[], []])
    assert.deepEqual(await Readable.from(shoal.pins()).toArray(), [])
  })

  it('changes only what differs, even at its quota or with the same size and time', async () => {
    for (const path of ['a-', 'a/b', 'a0', '\uffee', '🚀']) write(`in/${path}`, 'one')
    await put()
    await get()
    await shoal.spaces.set(space, { quota: 1 })
    const before = await revision()
    assert.deepEqual([await put({ shouldDelete: true }), await revision()], [[], before])
    await shoal.spaces.set(space, { quota: '1MB' })
    write('in/a/b', 'two')
    fs.chmodSync(at('in/a0'), 0o600)
    assert.equal((await put()).length, 2)
    assert.deepEqual(new Set(await get()), new Set(['get out/a/b', 'get out/a0']))
    assertCopied()
  })

  for (const mode of ['consistent', 'available'])
    it(`loses what the source lacks only when asked, and never in a dry run (${mode})`, async () => {
      await shoal.spaces.create(space, { mode })
      for (const path of ['gone/x', 'kept', 'turns']) write(`in/${path}`)
      await put()
      await get()
      for (const path of ['gone', 'turns']) fs.rmSync(at('in', path), { recursive: true })
      write('in/turns/folder')
      const [names, tree] = [await keys(), treeOf('out')]
      const dry = { shouldDelete: true, isDryRun: true }
      assert.deepEqual(await put(dry), [
        ...['turns/', 'turns/folder'].map((key) => `put ${space}/${key}`),
        ...['gone/', 'gone/x', 'turns'].map((key) => `delete ${space}/${key}`),
      ])
      await assert.rejects(put(), /turns is in the way of .*turns\/\. Nothing was bound/)
      assert.deepEqual(await keys(), names)
      await put({ shouldDelete: true })
      assert.deepEqual(await keys(), ['kept', 'turns/', 'turns/folder'])
      await assert.rejects(get(), /turns is a file, where a folder must go/)
      const planned = await get(dry)
      assert.deepEqual(treeOf('out'), tree)
      assert.deepEqual(await get({ shouldDelete: true }), planned)
      assertCopied()
    })

  it('is not stored where a file would hide a stored folder, and leaves other names alone', async () => {
    for (const path of ['a-', 'a/b/c', 'ab/c', 'gone']) write(`in/${path}`)
    await put()
    for (const path of ['ab', 'gone']) fs.rmSync(at('in', path), { recursive: true })
    write('in/gone-by/x')
    await put()
    assert.ok((await keys()).includes('gone'))
    fs.rmSync(at('in/a'), { recursive: true })
    write('in/a')
    const before = await revision()
    await assert.rejects(put(), /a\/b\/c is in the way of s\d+\/a\. Nothing was bound. --delete/)
    assert.equal(await revision(), before)
    await get()
  })

  it('keeps the time of every folder in it', async () => {
    write('in/a/b/c')
    fs.utimesSync(at('in/a'), 5, 5)
    fs.utimesSync(at('in/a/b'), 7, 7)
    await put()
    await get()
    assertCopied()
    const part = { base: `${space}/a/` }
    await run(download, 'part', part)
    assert.deepEqual(await run(upload, 'part', part), [])
    fs.chmodSync(at('part'), 0o700)
    assert.deepEqual(await run(upload, 'part', part), [`put ${space}/a/`])
  })

  for (const [umask, key] of [[0o022], [0o002], [0o077], [0o022, 'k'.repeat(32)]])
    it(`is unchanged by a round trip, whoever stored it (umask ${umask.toString(8)}${key ? ', key' : ''})`, async () => {
      const usual = process.umask(umask)
      try {
        const [ref, empty] = await Promise.all(['x', ''].map((text) => shoal.files.put(text, { key })))
        await shoal.names.updateAll([
          { name: `${space}/bare`, ref },
          { name: `${space}/deep/er/timed`, ref, metadata: { mtime: '5' } },
          { name: `${space}/deep/foreign`, ref, metadata: { mode: '33261', mtime: 'today' } },
          { name: `${space}/marked/`, ref: empty },
          { name: `${space}/marked/short`, ref, metadata: { mode: '640' } },
          { name: `${space}/marked/setuid`, ref, metadata: { mode: '104755' } },
          { name: `${space}/link`, ref, metadata: { mode: '120755' } },
        ])
        await get({ key })
        assert.deepEqual([await run(upload, 'out', { key }), await get({ key })], [[], []])
        fs.chmodSync(at('out/bare'), 0o400)
        fs.utimesSync(at('out/deep/foreign'), 9, 9)
        fs.utimesSync(at('out/deep/er'), 9, 9)
        const changed = ['bare', 'deep/', 'deep/er/', 'deep/foreign'].map((each) => `put ${space}/${each}`)
        assert.deepEqual(new Set(await run(upload, 'out', { key })), new Set(changed))
        assert.deepEqual(await run(upload, 'out', { key }), [])
      } finally {
        process.umask(usual)
      }
    })

  for (const { why, umask = 0o022, key, metadata } of [
    { why: 'the umask', umask: 0o077, metadata: { owner: 'ann' } },
    { why: 'a key', key: 'k'.repeat(32), metadata: { mode: '40755' } },
    { why: 'the folder above it', metadata: { mode: '40755', 'top-mode': '700' } },
  ])
    it(`keeps its top's name through a round trip, though ${why} closed the copy`, async () => {
      const usual = process.umask(umask)
      try {
        const ref = await shoal.files.put('', { key })
        await shoal.names.updateAll([{ name: `${space}/a/`, ref, metadata }])
        const part = { base: `${space}/a/`, key }
        await run(download, 'part', part)
        assert.deepEqual([modeOf('part'), await run(upload, 'part', part)], [0o700, []])
      } finally {
        process.umask(usual)
      }
    })

  it('is encrypted whole when it is stored again with a key, documents too', async () => {
    await shoal.names.update(`${space}/doc`, (await shoal.xml.import('<a/>')).ref)
    await shoal.names.update(`${space}/file`, await shoal.files.put('x'))
    await get()
    const key = randomBytes(32)
    assert.deepEqual(new Set(await run(upload, 'out', { key })), new Set([`put ${space}/doc`, `put ${space}/file`]))
  })

  it('is never written or removed through a link', async () => {
    for (const path of ['in/folder/x', 'in/file']) write(path)
    write('outside/x', 'untouched')
    await put()
    const outside = treeOf('outside')
    for (const [link, to] of [
      ['folder', '../outside'],
      ['file', '../outside/x'],
    ]) {
      fs.rmSync(at('out'), { recursive: true, force: true })
      fs.mkdirSync(at('out'))
      fs.symlinkSync(to, at('out', link))
      fs.symlinkSync('../outside', at('out/extra'))
      await assert.rejects(get(), /is a symbolic link.*Nothing was written/)
      await get({ shouldDelete: true })
      assertCopied()
    }
    const ref = await shoal.files.put('../outside')
    await shoal.names.updateAll([{ name: `${space}/folder`, ref, metadata: { mode: '120777' } }])
    await assert.rejects(get({ shouldDelete: true }), /both need the path folder/)
    assert.deepEqual(treeOf('outside'), outside)
  })

  it('is decrypted for its owner alone, and stored again under another key', async () => {
    const key = randomBytes(32)
    write('in/run', 'x', 0o4755)
    await put({ key: randomBytes(32) })
    assert.deepEqual([(await put({ key })).length, await put({ key })], [1, []])
    await shoal.names.update(`${space}/doc`, (await shoal.xml.import('<a/>', { key })).ref)
    await get({ key })
    assert.deepEqual(['out', 'out/doc', 'out/run'].map(modeOf), [0o700, 0o600, 0o755])
    assert.deepEqual(await get({ key }), [])
    await run(upload, 'out', { key })
    assert.equal((await shoal.names.lookup(`${space}/doc`)).kind, 'xml')
  })

  it('stays closed to others if only its top was', async () => {
    write('in/deep/diary')
    fs.chmodSync(at('in'), 0o700)
    await put()
    await get()
    assert.deepEqual([modeOf('out'), await keys()], [0o700, ['deep/', 'deep/diary']])
    assertCopied()
    assert.deepEqual(await put(), [])
  })

  it('ignores a mode or a time in the form of another tool', () => {
    for (const metadata of [{ mode: '33261', mtime: 'today' }, { mode: '33188', mtime: '1700000000000' }, {}])
      assert.deepEqual(attributesOf(metadata), { isLink: false, mode: undefined, mtimeNs: undefined })
  })
})
