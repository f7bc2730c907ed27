import assert from 'node:assert/strict'
import { InvalidInputError } from '@shoal/core'
import { parse, XmlError } from '../src/index.ts'
import { reexported, times } from './samples.ts'

async function assertRefused(source: string | Uint8Array, place: string, cause: RegExp): Promise<void> {
  await assert.rejects(parse(source), (error) => {
    assert.ok(error instanceof XmlError && error instanceof InvalidInputError)
    assert.equal(error.code, 'INVALID_XML')
    assert.match(error.message, cause)
    assert.equal(`${error.line}:${error.column}`, place)
    assert.ok(error.message.includes(`line ${error.line}, column ${error.column}`) && !error.message.includes('\n'))
    return true
  })
}

async function assertSameRef(...sources: (string | Uint8Array | Iterable<string | Uint8Array>)[]): Promise<void> {
  const refs = await Promise.all(sources.map(async (source) => String((await parse(source)).ref)))
  assert.deepEqual(
    refs,
    times(refs.length, () => refs[0]),
  )
}

describe('parsing XML', () => {
  it('turns white space in an attribute into spaces, unless it is a reference', async () => {
    assert.equal(await reexported('<a b="x&#10;y\tz"/>'), '<a b="x&#xA;y z"/>')
    await assertSameRef('<a b="x&#10;y\tz"/>', '<a b="x&#xA;y z"/>')
  })

  it('reads a CRLF that is split between pieces as one line break, and keeps a CR given by reference', async () => {
    const document = await parse(['<a>x\r', '\ny&#13;</a>'])
    assert.ok((await document.serialize()).includes('<a>x\ny&#xD;</a>'))
  })

  it('keeps the spaces of mixed content', async () => {
    assert.equal(await reexported('<p>a <b>b</b> c</p>'), '<p>a <b>b</b> c</p>')
  })

  it('keeps comments and processing instructions, inside and around the root', async () => {
    const source = '<!--a-->\n<?b?>\n<r><!----><?c d ?></r>\n<?e f?>'
    assert.equal(await reexported(source), source)
  })

  it('gives one ref to every spelling of a document', async () => {
    await assertSameRef(
      '<a x="1" y="&lt;"><b/>one &amp; two</a>',
      "<?xml version='1.0' standalone='no'?>\n\n<a\ny = '&#60;' x='1' ><b></b ><![CDATA[one &]]> tw&#x6F;<![CDATA[]]></a> ",
    )
    await assertSameRef('<!DOCTYPE a PUBLIC "x y" "z"><a/>', "<!DOCTYPE  a\nPUBLIC ' x\n y' 'z' [ ] ><a/>")
  })

  it('tells documents apart by prefix, white space, comments and DOCTYPE', async () => {
    const sources = ['<a/>', '<a> </a>', '<a><!----></a>', '<!DOCTYPE a><a/>', '<a xmlns="u"/>', '<p:a xmlns:p="u"/>']
    const documents = await Promise.all(sources.map((source) => parse(source)))
    for (const a of documents) for (const b of documents) assert.equal(a.equals(b), a === b)
  })

  it('keeps only the namespace declarations that change the scope', async () => {
    assert.equal(
      await reexported('<r xmlns="" b="1" xmlns:p="u"><s xmlns:p="u" xmlns="v"><n xmlns=""/></s><t xmlns="v"/></r>'),
      '<r xmlns:p="u" b="1"><s xmlns="v"><n xmlns=""/></s><t xmlns="v"/></r>',
    )
  })

  it('accepts a source that reuses its buffer', async () => {
    const text = `<a>${'é🚀'.repeat(1000)}</a>`
    function* reused(): Generator<Uint8Array> {
      const [bytes, buffer] = [Buffer.from(text), Buffer.alloc(7)]
      for (let at = 0; at < bytes.length; at += 7) yield buffer.subarray(0, bytes.copy(buffer, 0, at))
    }
    await assertSameRef(text, reused())
  })

  describe('encodings', () => {
    const body = '<a>5 € für Œuvres</a>'
    const declared = (encoding: string, rest: string = body): string =>
      `<?xml version="1.0" encoding="${encoding}"?>${rest}`
    const latin1 = (text: string): Buffer => Buffer.from(text, 'latin1')

    it('gives the same ref with a byte-order mark, in UTF-16 and in Windows-1252', async () => {
      await assertSameRef(
        body,
        `\uFEFF${declared('Shift_JIS')}`,
        Buffer.from(`\uFEFF${declared('UTF-8')}`),
        Buffer.from(`\uFEFF${declared('UTF-16')}`, 'utf16le'),
        Buffer.from(`\uFEFF${declared('UTF-8')}`, 'utf16le'),
        Buffer.from(`\uFEFF${body}`, 'utf16le').swap16(),
        Buffer.from(declared('UTF-16LE'), 'utf16le'),
        latin1(declared('windows-1252', '<a>5 \x80 f\xFCr \x8Cuvres</a>')),
      )
    })

    it('reads ISO-8859-1 as itself, and multi-byte encodings', async () => {
      assert.equal(await reexported(latin1(declared('latin1', '<a>\x80\xE9</a>'))), '<a>\x80é</a>')
      assert.equal(await reexported(latin1(declared('Shift_JIS', '<a>\x8B\x9B</a>'))), '<a>魚</a>')
    })

    it('keeps a U+FEFF or U+FFFD that is content', async () => {
      assert.equal(await reexported(Buffer.from('<a>\uFEFF\uFFFD</a>')), '<a>\uFEFF\uFFFD</a>')
    })

    it('refuses undeclared Latin-1, naming the place and the likely encoding', async () => {
      await assertRefused(
        latin1(`<a>${'line\n'.repeat(20_000)}caf\xE9 noir</a>`),
        '20001:4',
        /not valid UTF-8.*ISO-8859-1/,
      )
    })

    it('refuses bytes that contradict the declaration, and encodings that it cannot read', async () => {
      await assertRefused(latin1(declared('US-ASCII', '\n<a>\xE9</a>')), '2:4', /not valid US-ASCII/)
      await assertRefused(Buffer.from(declared('UTF-16')), '1:1', /declares the encoding UTF-16, but/)
      await assertRefused(Buffer.from(`\uFEFF${declared('latin1')}`), '1:1', /byte-order mark/)
      await assertRefused(Buffer.from(declared('klingon')), '1:1', /klingon is not supported/)
      await assertRefused(latin1('\xFF\xFE\0\0<\0\0\0'), '1:1', /UTF-32/)
      await assertRefused(latin1('\x1F\x8B\x08\0'), '1:1', /gzip/)
      await assertRefused(latin1('<a/>\xC3'), '1:5', /ends inside a UTF-8 character/)
    })
  })

  describe('the internal DTD subset', () => {
    async function rootOf(subset: string, root: string): Promise<string> {
      const source = `<!DOCTYPE d [${subset}]>\n${root}`
      const exported = await reexported(source)
      await assertSameRef(source, exported)
      assert.ok(exported.startsWith(`<!DOCTYPE d [${subset}]>\n`))
      return exported.slice(exported.lastIndexOf(']>\n') + 3)
    }

    it('takes a namespace from an entity', async () => {
      assert.equal(await rootOf('<!ENTITY n "urn:x">', '<s xmlns="&n;"/>'), '<s xmlns="urn:x"/>')
    })

    it('expands entities that hold markup and other entities', async () => {
      const subset = '<!ENTITY in "a&#38;#60;b"><!ENTITY out "<p:b t=\'&in;\'>&in;</p:b>!"><!ENTITY in "ignored">'
      assert.equal(
        await rootOf(subset, '<d xmlns:p="u">&out;?</d>'),
        '<d xmlns:p="u"><p:b t="a&lt;b">a&lt;b</p:b>!?</d>',
      )
    })

    it('applies defaults, and collapses the spaces of token types', async () => {
      const subset = '<!ATTLIST d a CDATA " 1 " b NMTOKENS " x  y " c ID #IMPLIED xmlns CDATA #FIXED "u" a CDATA "2">'
      assert.equal(await rootOf(subset, '<d c=" k "/>'), '<d xmlns="u" a=" 1 " b="x y" c="k"/>')
    })

    it('keeps a redundant declaration that overrides a default', async () => {
      const root = '<d xmlns="u"><e xmlns="u"/></d>'
      assert.equal(await rootOf('<!ATTLIST e xmlns CDATA "v">', root), root)
    })

    it('reads declarations from an internal parameter entity', async () => {
      assert.equal(await rootOf('<!ENTITY % p "<!ENTITY e \'x\'>">%p;', '<d>&e;</d>'), '<d>x</d>')
    })

    it('ignores declarations that an unread parameter entity might override', async () => {
      const doctype = '<!DOCTYPE d [<!ENTITY % p SYSTEM "p.ent">%p;<!ENTITY e "x">]>\n'
      await assertRefused(`${doctype}<d>&e;</d>`, '2:4', /&e; depends on a DTD in another file/)
      assert.match(await reexported(`<?xml version="1.0" standalone="yes"?>${doctype}<d>&e;</d>`), /<d>x<\/d>/)
    })

    it('refuses an entity from another file, naming it', async () => {
      await assertRefused('<!DOCTYPE d SYSTEM "d.dtd"><d>&uuml;</d>', '1:31', /&uuml; depends on a DTD in another file/)
      await assertRefused('<!DOCTYPE d [<!ENTITY e SYSTEM "e.xml">]>\n<d>&e;</d>', '2:4', /&e; is in another file/)
    })
  })

  describe('malformed input', () => {
    const cases: [string, string, RegExp][] = [
      ['', '1:1', /input is empty/],
      ['<!-- only -->', '1:14', /no root element/],
      ['{"a": 1}', '1:1', /expected the root element, but found "\{"/],
      ['\n<?xml version="1.0"?><a/>', '2:1', /XML declaration must .* come first/],
      ['<?xml version="2.0"?><a/>', '1:15', /version must be 1.0/],
      ['<a>\r\n  <b>🚀</c></a>', '2:7', /expected <\/b>, but found <\/c>/],
      ['<a>\n<b>', '2:4', /ends before <b> is closed/],
      ['<a/></a>', '1:5', /no start tag/],
      ['<a/><b/>', '1:5', /one root element/],
      ['<a/>x', '1:5', /no text after the root/],
      ['<a>fish & chips</a>', '1:9', /&amp;/],
      ['<a>1 < 2</a>', '1:7', /&lt;/],
      ['<a>&nbsp;</a>', '1:4', /&nbsp; is not declared/],
      ['<a>&#0;</a>', '1:4', /&#0; refers to a character/],
      ['<a>\x1B</a>', '1:4', /U\+001B is not allowed/],
      ['<a>\uD83D</a>', '1:4', /U\+D83D is not allowed/],
      ['<a>]]]></a>', '1:5', /"\]\]>" is not allowed/],
      ['<a><![CDATA[x', '1:14', /inside a CDATA section/],
      ['<a><!-- a -- b --></a>', '1:11', /"--" is not allowed/],
      ['<a>\n<!-- a</a>', '2:1', /comment that starts here is never closed/],
      ['<a b=1/>', '1:6', /in quotes/],
      ['<a b="1" b="2"/>', '1:10', /b is given twice/],
      ['<a b="<"/>', '1:4', /not allowed in an attribute value/],
      ['<a>\n<p:b/></a>', '2:1', /prefix of p:b is not declared/],
      ['<a xmlns:p="u" xmlns:q="u" p:x="" q:x=""/>', '1:1', /same attribute/],
      ['<a xmlns:p=""/>', '1:1', /empty URI/],
      ['<a:b:c/>', '1:2', /not a valid name/],
      ['<!DOCTYPE a [\n<!ELEMENT a (b,c|d)>]><a/>', '2:17', /expected "," or "\)"/],
      ['<!DOCTYPE a [<!ENTITY e "<b>">]>\n<a>&e;</b></a>', '2:4', /before <b> is closed \(in the text of &e;\)/],
      ['<!DOCTYPE a [<!ENTITY e "&f;"><!ENTITY f "&e;">]>\n<a>&e;</a>', '2:4', /&e; refers to itself/],
    ]
    for (const [source, place, cause] of cases) {
      it(`refuses ${JSON.stringify(source)} at ${place}, however it is split`, async () => {
        await assertRefused(source, place, cause)
        await assert.rejects(parse(source.split('')), { message: cause, column: Number(place.split(':')[1]) })
      })
    }
  })

  describe('limits', () => {
    const bomb = (seed: string): string =>
      `<!DOCTYPE a [<!ENTITY e0 "${seed}">${times(12, (i) => `<!ENTITY e${i + 1} "${`&e${i};`.repeat(10)}">`).join('')}]>\n`

    it('refuses runaway expansion in text, attributes and defaults', async () => {
      await assertRefused(`${bomb('')}<a>&e12;</a>`, '2:4', /expansion .* limit of 8,000,000/)
      await assertRefused(`${bomb('ha')}<a b="&e12;"/>`, '2:4', /expansion .* limit/)
      const defaults = `<!DOCTYPE a [<!ATTLIST b c CDATA "${'x'.repeat(100_000)}">]><a>${'<b/>'.repeat(1000)}</a>`
      await assert.rejects(parse(defaults), /expansion .* limit/)
    })

    it('refuses too deep a nesting, too long a name and too many attributes', async () => {
      await assertRefused('<a>'.repeat(100_001), '1:300001', /limit of 100,000 levels/)
      await assertRefused(`<${'a'.repeat(10_001)}/>`, '1:2', /limit of 10,000 characters/)
      await assertRefused(`<a xmlns="${'u'.repeat(10_001)}"/>`, '1:1', /namespace URI passes the limit/)
      await assert.rejects(parse(`<a ${times(100_001, (i) => `a${i}=""`).join(' ')}/>`), /100,000 attributes/)
    })

    it('stops reading an endless comment', async () => {
      function* endless(): Generator<string> {
        yield '<a><!--'
        for (;;) yield 'x'.repeat(100_000)
      }
      await assert.rejects(parse(endless()), { column: 4, message: /limit of 16,000,000 characters/ })
    })
  })
})
