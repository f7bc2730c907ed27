import assert from 'node:assert/strict'
import { mkdirSync, writeFileSync } from 'node:fs'
import { startNode, xml } from '@shoal/node'
import { diag } from 'libxml2-wasm'
import { Shell } from '../support/shell.ts'

const xsd = (body, attributes = '') =>
  `<xs:schema xmlns:xs="http://www.w3.org/2001/XMLSchema" ${attributes}>${body}</xs:schema>`
const rng = (body) =>
  `<grammar xmlns="http://relaxng.org/ns/structure/1.0" datatypeLibrary="http://www.w3.org/2001/XMLSchema-datatypes">${body}</grammar>`
const LOG =
  '<xs:element name="log"><xs:complexType><xs:sequence><xs:element name="kg" type="xs:int" maxOccurs="unbounded"/></xs:sequence></xs:complexType></xs:element>'
const XSD = xsd(LOG)
const RNG = rng(
  '<start><element name="log"><oneOrMore><element name="kg"><data type="int"/></element></oneOrMore></element></start>',
)
const GOOD = '<log><kg>1</kg></log>'
const BAD = '<log>\n<kg>1</kg>\n<kg>lots</kg></log>'

describe('XML validation', () => {
  const key = 'k'.repeat(32)
  let sh, node
  const all = async (...args) => {
    const results = []
    for await (const result of node.xml.validate(...args)) results.push(result)
    return results
  }
  const one = async (text, ...args) => (await all(await xml.parse(text), ...args))[0]
  const named = async (name, text, options) => node.names.update(name, (await node.xml.import(text, options)).ref)
  before(async () => {
    sh = new Shell()
    writeFileSync(sh.path('shoal.yaml'), 'data: ./data\n')
    node = await startNode(sh.path('shoal.yaml'))
    await named('v/good', BAD)
    await named('v/good', GOOD)
    await named('v/sub/bad', BAD)
    await named('v/secret', BAD, { key })
    for (const [name, text] of Object.entries({ 'v/file.xml': BAD, 'v/torn.xml': '<log>', 'v/notes.txt': 'hello' }))
      await node.names.update(name, await node.files.put(text))
  })
  after(() => node.close().finally(() => sh.remove()))

  for (const [language, schema] of Object.entries({ XSD, RNG })) {
    it(`gives the line, the path and the cause with ${language}`, async () => {
      assert.equal((await one(GOOD, schema)).valid, true)
      const {
        valid,
        problems: [first],
      } = await one(BAD, schema)
      assert.deepEqual([valid, first.line, first.path], [false, 4, '/log/kg[2]'])
      assert.match(first.message, /'lots'/)
    })
  }

  it('goes through a folder, past the documents that it cannot read', async () => {
    const results = await all('v/', XSD)
    assert.deepEqual(
      results.map(({ name, valid, problems }) => [name, valid, problems[0]?.line]),
      [
        ['v/file.xml', false, 3],
        ['v/good', true, undefined],
        ['v/secret', false, undefined],
        ['v/sub/bad', false, 4],
        ['v/torn.xml', false, undefined],
      ],
    )
    assert.match(results[2].problems[0].message, /cannot be validated: .*encrypted/)
    await assert.rejects(all('v/none/', XSD), /has no XML documents/)
  })

  it('reads an encrypted document with its key, an earlier version, and a ref', async () => {
    assert.equal((await all('v/secret', XSD, { key }))[0].problems[0].line, 4)
    await assert.rejects(all('v/secret', XSD), { name: 'EncryptionKeyError' })
    assert.equal((await all('v/good', XSD, { version: 1 }))[0].valid, false)
    assert.equal((await all(String((await node.names.lookup('v/good')).ref), XSD))[0].valid, true)
  })

  it('reads a schema in any encoding that an import accepts', async () => {
    const text = (encoding) => `<?xml version="1.0" encoding="${encoding}"?>\r\n${xsd('<xs:element name="é"/>')}`
    for (const schema of [
      Buffer.from(`\ufeff${text('UTF-8')}`),
      Buffer.from(`\ufeff${text('UTF-16')}`, 'utf16le'),
      Buffer.from(text('windows-1252'), 'latin1'),
      text('UTF-16'),
    ])
      assert.equal((await one('<é/>', schema)).valid, true)
  })

  it('takes the files that a schema names from the caller alone', async () => {
    const files = { 'a b/é.xsd': xsd('<xs:include schemaLocation="../log.xsd"/>'), 'log.xsd': XSD, 'log.rng': RNG }
    const include = (location) => files[location]
    for (const schema of [xsd('<xs:include schemaLocation="a b/é.xsd"/>'), rng('<include href="log.rng"/>')]) {
      assert.deepEqual(
        [(await one(GOOD, schema, { include })).valid, (await one(BAD, schema, { include })).valid],
        [true, false],
      )
      await assert.rejects(one(GOOD, schema), /nothing is fetched/)
    }
    await assert.rejects(one(GOOD, xsd(`<xs:import namespace="urn:a" schemaLocation="a.xsd"/>${LOG}`)), /names a\.xsd/)
  })

  it('accepts a file that includes the main schema in turn', async () => {
    const files = {
      'main.xsd': xsd(`<xs:include schemaLocation="part.xsd"/>${LOG}`),
      'part.xsd': xsd('<xs:include schemaLocation="main.xsd"/>'),
    }
    assert.equal((await one(GOOD, files['main.xsd'], { include: (location) => files[location] })).valid, true)
  })

  it('finds a repeated xml:id if the schema forbids it', async () => {
    const schema = rng(
      '<start><element name="r"><oneOrMore><element name="n"><attribute name="xml:id"><data type="ID"/></attribute></element></oneOrMore></element></start>',
    )
    assert.equal((await one('<r><n xml:id="a"/><n xml:id="b"/></r>', schema)).valid, true)
    assert.equal((await one('<r><n xml:id="a"/><n xml:id="a"/></r>', schema)).valid, false)
  })

  it('gives a file the verdict of its import, with the lines of the file', async () => {
    const file = async (text, schema) => {
      await node.names.update('f/a.xml', await node.files.put(text))
      return (await all('f/a.xml', schema))[0]
    }
    const spaced = xsd(LOG, 'targetNamespace="u:a" elementFormDefault="qualified"')
    const entity = '<!DOCTYPE log [<!ENTITY e "<kg>1</kg>">]>'
    const needy = rng('<start><element name="a"><attribute name="k"/></element></start>')
    assert.equal((await file('<log><![CDATA[ ]]><kg>1</kg></log>', XSD)).valid, true)
    assert.equal((await file(`${entity}<log xmlns="u:a">&e;</log>`, spaced)).valid, true)
    assert.equal((await file('<!DOCTYPE a [<!ATTLIST a k CDATA "1">]><a/>', needy)).valid, true)
    assert.equal((await file(`<!DOCTYPE log [<!ATTLIST log k CDATA "1">]>${GOOD}`, XSD)).valid, false)
    assert.equal((await file(entity + BAD, XSD)).problems[0].line, 3)
  })

  it("applies the defaults of a schema's own DOCTYPE, and leaves its external DTD alone", async () => {
    const doctype = '<!DOCTYPE xs:schema SYSTEM "XMLSchema.dtd" [<!ATTLIST xs:element type CDATA "xs:int">]>'
    const schema = doctype + xsd('<xs:element name="a"/>')
    assert.deepEqual([(await one('<a>1</a>', schema)).valid, (await one('<a>x</a>', schema)).valid], [true, false])
  })

  it('follows xml:base in RELAX NG, and no include within an annotation', async () => {
    const asked = []
    const include = (location) => asked.push(location) && RNG
    const schema = rng(
      '<x:note xmlns:x="u:x"><include href="example.rng"/></x:note><div xml:base="a/"><include xml:base="b/c.rng" href="log.rng"/></div>',
    )
    assert.equal((await one(GOOD, schema, { include })).valid, true)
    assert.deepEqual(asked, ['a/b/log.rng'])
  })

  it('says what is wrong with a schema', async () => {
    await assert.rejects(one(GOOD, GOOD), /neither XSD nor RELAX NG: its root is <log>/)
    await assert.rejects(one(GOOD, 'element log { text }'), /RELAX NG in its XML syntax/)
    await assert.rejects(one(GOOD, xsd('\n<xs:element name="a" type="nope"/>')), /wrong at line 2: .*nope/)
    await assert.rejects(
      one(GOOD, `<!DOCTYPE s [<!ENTITY e SYSTEM "e.txt">]>${xsd('&e;')}`),
      /other files are never read/,
    )
  })

  it('keeps to its bounds', async () => {
    const { problems, omitted } = await one(`<log>${'<kg>x</kg>'.repeat(5000)}</log>`, XSD)
    assert.deepEqual([problems.length, omitted], [100, 4900])
    assert.match((await one('<a>'.repeat(300) + '</a>'.repeat(300), RNG)).problems[0].message, /depth.*256$/)
    await assert.rejects(one(`<log>${'x'.repeat(2 ** 25)}</log>`, XSD), /larger than 32/)
    await assert.rejects(one(GOOD, ' '.repeat(2 ** 24 + 1)), /larger than 16/)
    const naming = (location) => xsd(`<xs:include schemaLocation="x${location}"/>`)
    await assert.rejects(one(GOOD, naming(''), { include: naming }), /more than 256 files/)
  })

  it('frees what libxml2 allocates, after a failure and an early stop too', async () => {
    diag.configure({ enabled: true })
    try {
      await one(BAD, rng('<include href="log.rng"/>'), { include: () => RNG })
      for (const schema of [GOOD, rng(''), rng('<include href="a"/>')]) await assert.rejects(one(GOOD, schema))
      for await (const result of node.xml.validate('v/', XSD)) if (result.valid) break
      assert.deepEqual(diag.report(), {})
    } finally {
      diag.configure({ enabled: false })
    }
  })

  it('prints the problems and fails, on the command line', async () => {
    mkdirSync(sh.path('s'))
    writeFileSync(sh.path('s/main.xsd'), xsd('<xs:include schemaLocation="log.xsd"/>'))
    writeFileSync(sh.path('s/log.xsd'), XSD)
    writeFileSync(sh.path('url.xsd'), xsd('<xs:include schemaLocation="http://127.0.0.1/log.xsd"/>'))
    writeFileSync(sh.path('device.xsd'), xsd('<xs:include schemaLocation="/dev/null"/>'))
    const [bad, good] = await Promise.all([
      sh.run(['xml', 'validate', 'v/sub/', '--schema', 's/main.xsd']),
      sh.json(['xml', 'validate', 'v/good', '--schema', 's/main.xsd']),
      sh.fails(['xml', 'validate', 'v/good', '--schema', 'url.xsd'], 2, /log\.xsd, and nothing is fetched/),
      sh.fails(['xml', 'validate', 'v/good', '--schema', 'device.xsd'], 2, /not a regular file/),
    ])
    assert.equal(bad.status, 1)
    assert.match(bad.stdout, /^v\/sub\/bad:4: \/log\/kg\[2\]: .*'lots'/)
    assert.deepEqual(
      good.documents.map(({ name, valid }) => [name, valid]),
      [['v/good', true]],
    )
  })

  it('reports a reference to a missing ID as a problem, and prints nothing of it elsewhere', async () => {
    const own = new Shell()
    try {
      const schema = '<start><element name="r"><attribute name="to"><data type="IDREF"/></attribute></element></start>'
      writeFileSync(own.path('r.rng'), rng(schema))
      await own.ok(['xml', 'import', '-', 's/r'], '<r to="hidden"/>')
      const { stdout, stderr } = await own.run(['xml', 'validate', 's/r', '--schema', 'r.rng'])
      assert.match(stdout, /unknown ID "hidden"/)
      assert.doesNotMatch(stderr, /hidden/)
    } finally {
      await own.remove()
    }
  })
})
