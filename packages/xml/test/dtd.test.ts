import assert from 'node:assert/strict'
import { parse, XmlError } from '../src/index.ts'
import { times } from './samples.ts'

/** The root element as exported, once it is shown that the export needs no DTD to give the same ref. */
async function rootOf(source: string, dtd: string | Uint8Array): Promise<string | undefined> {
  const document = await parse(source, { dtd })
  const text = await document.serialize()
  assert.ok((await parse(text)).equals(document), `${text} has another ref without the DTD`)
  return text.trimEnd().split('\n').at(-1)
}

async function assertRefused(source: string, dtd: string | Uint8Array, place: string, cause: RegExp): Promise<void> {
  await assert.rejects(parse(source, { dtd }), (error) => {
    assert.ok(error instanceof XmlError)
    assert.match(error.message, cause)
    assert.equal(`${error.input} ${error.line}:${error.column}`, place)
    assert.equal(error.message.includes('in the DTD at line'), error.input === 'dtd')
    return true
  })
}

describe('a supplied DTD', () => {
  const UUML = '<!ENTITY uuml "&#252;">'

  it('is named as the fix for an undeclared entity, and then supplies it', async () => {
    const source = '<!DOCTYPE d SYSTEM "d.dtd"><d>&uuml;</d>'
    await assert.rejects(parse(source), /&uuml;.*--dtd FILE/)
    assert.equal(await rootOf(source, UUML), '<d>ü</d>')
  })

  it('applies where the DOCTYPE names none, or is missing', async () => {
    await assert.rejects(parse('<d>&uuml;</d>'), /&uuml;.*--dtd FILE/)
    for (const doctype of ['', '<!DOCTYPE d>', '<!DOCTYPE d [<!ENTITY % e SYSTEM "e.ent">%e;]>']) {
      assert.equal(await rootOf(`${doctype}<d a="&uuml;"/>`, UUML), '<d a="ü"/>')
    }
  })

  it('gives attributes their defaults and types, and yields to the internal subset', async () => {
    const dtd = '<!ENTITY e "outer"><!ATTLIST d a CDATA "outer" b CDATA "outer" c NMTOKENS #IMPLIED>'
    const source = '<!DOCTYPE d [<!ENTITY e "inner"><!ATTLIST d a CDATA "inner">]><d c=" x  y ">&e;</d>'
    assert.equal(await rootOf(source, dtd), '<d a="inner" b="outer" c="x y">inner</d>')
  })

  it('leaves no namespace declaration that only it would need', async () => {
    const dtd = '<!ATTLIST d xmlns CDATA #FIXED "urn:d"><!ATTLIST b xmlns CDATA "urn:b">'
    assert.equal(await rootOf('<d><b/><b xmlns="urn:d"/></d>', dtd), '<d xmlns="urn:d"><b xmlns="urn:b"/><b/></d>')
  })

  it('is read in the encoding that it declares', async () => {
    const dtd = '<?xml encoding="ISO-8859-1"?>\r\n<!ENTITY e "é">'
    assert.equal(await rootOf('<d>&e;</d>', Buffer.from(dtd, 'latin1')), '<d>é</d>')
    assert.equal(await rootOf('<d>&e;</d>', Buffer.from('\uFEFF<!ENTITY e "é">', 'utf16le')), '<d>é</d>')
  })

  it('has parameter entities inside declarations and entity values', async () => {
    const dtd = `<!ENTITY % name "d"><!ENTITY % none ""><!ENTITY % type "(a|b)"><!ENTITY % quote '"'>
      <!ENTITY % common "kind %type; 'a' share CDATA '5&#37;>'"><!ENTITY % inline "#PCDATA|b %none;">
      <!ELEMENT %name; (%inline;)*><!ATTLIST %name;%common;%none;><!ENTITY e "%quote;%name;%quote;">`
    assert.equal(await rootOf('<d>&e;</d>', dtd), '<d kind="a" share="5%>">"d"</d>')
  })

  it('has conditional sections, which the internal subset can switch', async () => {
    const dtd = `<!ENTITY % draft "IGNORE"><![%draft;[ <![ INCLUDE [<!ENTITY e "draft">]]> ]]>
      <![IGNORE[ it's <nonsense ]]><!ENTITY e "final">`
    assert.equal(await rootOf('<d>&e;</d>', dtd), '<d>final</d>')
    assert.equal(await rootOf('<!DOCTYPE d [<!ENTITY % draft "INCLUDE">]><d>&e;</d>', dtd), '<d>draft</d>')
  })

  it('ends at a further file, which is named with the entity that is then missing', async () => {
    const dtd = `${UUML}<!ENTITY % more SYSTEM "more.ent">%more;<!ENTITY late "x">`
    assert.equal(await rootOf('<d>&uuml;</d>', dtd), '<d>ü</d>')
    await assertRefused('<d>&late;</d>', dtd, 'document 1:4', /&late; is not declared before .* %more;/)
    await assertRefused('<d>&other;</d>', UUML, 'document 1:4', /&other; is not declared in the document or in the DTD/)
  })

  it('has its faults reported by its own lines', async () => {
    const faults = [
      ['\n<!ATTLIST d a WORD #IMPLIED>', '2:15', /WORD is not a type/],
      ['<!ENTITY % t "WORD">\n <!ATTLIST d a %t; #IMPLIED>', '2:2', /WORD is not a type/],
      ['\n<!ELEMENT d %model;>', '2:1', /%model; is not declared/],
      ['<!ENTITY % m SYSTEM "m">\n<!ELEMENT d %m;>', '2:1', /%m; is in another file/],
      ['<!ENTITY % p "&#37;p;">\n%p;', '2:1', /%p; refers to itself/],
      ['<![MAYBE[]]>', '1:1', /INCLUDE\[ or/],
      ['<![IGNORE[', '1:1', /never closed/],
      ['<![INCLUDE[', '1:12', /ends inside/],
      ['<!ENTITY e "x"', '1:15', /expected ">"/],
      ['d.dtd', '1:1', /expected a declaration/],
      [Buffer.from('\n<!-- é -->', 'latin1'), '2:6', /not valid UTF-8/],
    ] as const
    for (const [dtd, place, cause] of faults) await assertRefused('<d/>', dtd, `dtd ${place}`, cause)
  })

  it('is held to the limit on expansion', async () => {
    const levels = times(12, (i) => `<!ENTITY % p${i + 1} "${`%p${i};`.repeat(10)}">`)
    await assert.rejects(parse('<d/>', { dtd: `<!ENTITY % p0 "tide">${levels.join('')}` }), /in the DTD.*expansion/)
  })
})
