import assert from 'node:assert/strict'
import { randomBytes } from 'node:crypto'
import fs from 'node:fs'
import { dirname } from 'node:path'
import { Readable } from 'node:stream'
import { startNode } from '@shoal/node'
import { Shell } from '../support/shell.ts'

describe('a folder of XML on the command line', () => {
  let sh, node
  const write = (files) => {
    for (const [path, content] of Object.entries(files)) {
      fs.mkdirSync(dirname(sh.path(path)), { recursive: true })
      fs.writeFileSync(sh.path(path), content)
    }
  }
  const bodyOf = (path) => fs.readFileSync(sh.path(path), 'utf8').split('\n')[1]
  const versions = async (space) =>
    (await Readable.from(node.names.list(space)).toArray()).map(({ name, version }) => `${name} ${version}`)
  before(async () => {
    sh = new Shell()
    write({ 'shoal.yaml': 'data: ./data\n', key: randomBytes(32) })
    node = await startNode(sh.path('shoal.yaml'))
  })
  after(() => node.close().finally(() => sh.remove()))

  it('names each file that it cannot import, imports the rest, and pins nothing', async () => {
    write({ 'mixed/bad.xml': '<a><b></a>', 'mixed/d/ok.XML': '<a/>', 'mixed/empty.xml': '', 'mixed/notes.txt': 'x' })
    fs.symlinkSync('d/ok.XML', sh.path('mixed/link.xml'))
    const { status, stdout, stderr } = await sh.run(['xml', 'import', '-r', 'mixed', 'mixed/p', '--json'])
    const { files, failed, failures, ignored } = JSON.parse(stdout)
    assert.deepEqual([status, files, failed, failures.length, ignored], [1, 1, 3, 3, 1])
    for (const said of [/bad\.xml: invalid XML at line 1/, /empty\.xml: invalid XML/, /link\.xml is a symbolic link/])
      assert.match(stderr, said)
    assert.deepEqual(await versions('mixed'), ['mixed/p/d/ok.XML 1'])
    assert.deepEqual(await Readable.from(node.pins()).toArray(), [])
  })

  for (const space of ['plain', 'sealed'])
    it(`makes a version only of what changed, through an export too (${space})`, async () => {
      const flags = space === 'sealed' ? ['--key-file', 'key'] : []
      const xml = (...args) => sh.json(['xml', ...args, ...flags])
      const out = `${space}-out`
      write({ [`${space}/a.xml`]: '<a>é</a>', [`${space}/d/b.tei`]: '<b/>' })
      fs.chmodSync(sh.path(space, 'a.xml'), 0o600)
      await xml('import', '-r', space, space)
      write({ [`${space}/a.xml`]: Buffer.from('\ufeff<a>é</a>\r\n', 'utf16le'), [`${space}/d/b.tei`]: '<c/>' })
      const { changes } = await xml('import', '-r', space, space, '--dry-run')
      assert.deepEqual(changes, [{ action: 'put', path: `${space}/d/b.tei` }])
      assert.equal((await xml('import', '-r', space, space)).unchanged, 1)
      await node.names.update(`${space}/file.xml`, await node.files.put('x'))

      assert.equal((await xml('export', '-r', space, '-o', out)).ignored, 1)
      assert.deepEqual(fs.readdirSync(sh.path(out)), ['a.xml', 'd'])
      assert.deepEqual([bodyOf(`${out}/a.xml`), bodyOf(`${out}/d/b.tei`)], ['<a>é</a>', '<c/>'])
      assert.equal(fs.statSync(sh.path(out, 'a.xml')).mode & 0o777, 0o600)
      assert.equal((await xml('export', '-r', space, '-o', out)).unchanged, 2)
      assert.equal((await xml('import', '-r', out, space)).unchanged, 2)
      assert.deepEqual(await versions(space), [`${space}/a.xml 1`, `${space}/d/b.tei 2`, `${space}/file.xml 1`])
    })

  it('keeps from others what a folder hid from them, also if it was closed after an import', async () => {
    write({ 'hid/open.xml': '<a/>', 'hid/d/e/secret.xml': '<b/>' })
    await sh.ok(['xml', 'import', '-r', 'hid', 'hid'])
    for (const folder of ['hid', 'hid/d']) fs.chmodSync(sh.path(folder), 0o700)
    await sh.ok(['xml', 'import', '-r', 'hid', 'hid'])
    await sh.ok(['xml', 'export', '-r', 'hid', '-o', 'hid-out'])
    for (const path of ['hid-out', 'hid-out/d/e/secret.xml']) assert.equal(fs.statSync(sh.path(path)).mode & 0o077, 0)
    assert.equal((await sh.json(['xml', 'import', '-r', 'hid', 'hid'])).unchanged, 2)
  })

  it('takes globs and a DTD, and never exports through a link', async () => {
    write({ 'odd/d/a.txt': '<!DOCTYPE a SYSTEM "a.dtd"><a>&u;</a>', 'a.dtd': '<!ENTITY u "ü">', 'away/kept': '' })
    await sh.fails(['xml', 'import', '-r', 'odd', 'odd'], 4, /no file in odd has an XML extension/)
    await sh.fails(['xml', 'import', 'odd', '--include', '*'], 2, /--include is for a folder/)
    await sh.ok(['xml', 'import', '-r', 'odd', 'odd', '--include', '*.txt', '--dtd', 'a.dtd'])
    assert.deepEqual(await versions('odd'), ['odd/d/a.txt 1'])
    fs.mkdirSync(sh.path('linked'))
    fs.symlinkSync('../away', sh.path('linked/d'))
    await sh.fails(['xml', 'export', '-r', 'odd', '-o', 'linked'], 1, /is a symbolic link.*Nothing was written/)
    assert.deepEqual(fs.readdirSync(sh.path('away')), ['kept'])
  })
})
