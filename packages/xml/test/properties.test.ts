import assert from 'node:assert/strict'
import fc from 'fast-check'
import { ParseOption, XmlDocument as Libxml2Document } from 'libxml2-wasm'
import { parse, XmlError } from '../src/index.ts'

const RUNS = { seed: 20_02, numRuns: 200 }

const SUBSET = `<!ENTITY word "tide\ttable"><!ENTITY mark "<b k='&word;'>&word;</b>">
  <!ATTLIST b d CDATA "plain" k NMTOKENS #IMPLIED><!-- it's ]> --><?note "?>`

const joined = (parts: fc.Arbitrary<string>, maxLength: number): fc.Arbitrary<string> =>
  fc.array(parts, { maxLength }).map((list) => list.join(''))

const PLAIN = ['x', ' ', '\t', '\n', '\r\n', '\r', 'é', '魚', '🚀', ']', '\u0085', '\u2028']
const REFERENCES = ['&amp;', '&lt;', '&gt;', '&quot;', '&#9;', '&#xA;', '&#13;', '&#x1F680;', '&word;']
const plain = joined(fc.constantFrom(...PLAIN), 8)
const escaped = joined(fc.constantFrom(...PLAIN, ...REFERENCES, "'"), 8)

/** Now and then long enough to need blocks of its own. */
const sometimesLong = (text: fc.Arbitrary<string>): fc.Arbitrary<string> =>
  fc.oneof({ arbitrary: text, weight: 30 }, { arbitrary: text.map((short) => short.repeat(1500)), weight: 1 })

const attributes = fc
  .tuple(
    fc.dictionary(fc.constantFrom('xmlns', 'xmlns:p'), fc.constantFrom('urn:u', 'urn:v')),
    fc.dictionary(fc.constantFrom('k', 'd', 'é', 'p:k', 'xml:lang'), sometimesLong(escaped)),
  )
  .map((maps) => maps.flatMap(Object.entries).map(([name, value]) => ` ${name}="${value}"`))

const misc = fc.oneof(
  sometimesLong(plain).map((text) => `<!--${text}-->`),
  plain.map((text) => `<?pi ${text}?>`),
)

const { element } = fc.letrec<{ element: string; node: string }>((tie) => ({
  element: fc
    .tuple(fc.constantFrom('a', 'b', 'p:a', '魚'), attributes, sometimesLong(joined(tie('node'), 4)))
    .map(([name, list, content]) => `<${name}${list.join('')}>${content.length > 100_000 ? '' : content}</${name}>`),
  node: fc.oneof(
    { maxDepth: 3 },
    sometimesLong(escaped),
    plain.map((text) => `<![CDATA[<&${text}]]>`),
    fc.constant('&mark;'),
    misc,
    tie('element'),
  ),
}))

const documents = fc
  .tuple(joined(misc, 2), joined(element, 3), joined(misc, 2))
  .map(([before, content, after]) => `${before}<!DOCTYPE r [${SUBSET}]><r xmlns:p="urn:u">${content}</r>${after}`)

function canonical(text: string): string {
  const option =
    ParseOption.XML_PARSE_NOENT |
    ParseOption.XML_PARSE_DTDATTR |
    ParseOption.XML_PARSE_NO_XXE |
    ParseOption.XML_PARSE_HUGE
  const document = Libxml2Document.fromString(text, { option })
  try {
    return document.canonicalizeToString({ withComments: true })
  } finally {
    document.dispose()
  }
}

function* split<T>(length: number, sizes: readonly number[], slice: (from: number, to: number) => T): Generator<T> {
  for (let at = 0, i = 0; at < length; i++) yield slice(at, (at += sizes[i % sizes.length] ?? 1))
}

async function outcomeOf(source: Parameters<typeof parse>[0]): Promise<string> {
  try {
    return String((await parse(source)).ref)
  } catch (error) {
    if (error instanceof XmlError) return error.message
    throw error
  }
}

describe('any XML document', () => {
  it('exports to the Canonical XML that it came from, with the length that it announces, and imports to its ref', () =>
    fc.assert(
      fc.asyncProperty(documents, async (source) => {
        const document = await parse(source)
        let announced: number | undefined
        const exported = await document.serialize({ onProgress: ({ totalBytes }) => (announced = totalBytes) })
        assert.equal(canonical(exported), canonical(source))
        assert.equal(announced, Buffer.byteLength(exported))
        assert.ok(document.equals(await parse(exported)))
      }),
      RUNS,
    ))

  const sizes = fc.array(fc.integer({ min: 1, max: 60 }), { minLength: 1 })

  it('has one ref however its text or its bytes are split', () =>
    fc.assert(
      fc.asyncProperty(documents, sizes, fc.constantFrom('utf8', 'utf16le'), async (source, cuts, encoding) => {
        const bytes = Buffer.from(`\uFEFF${source}`, encoding)
        const ref = String((await parse(source)).ref)
        assert.equal(await outcomeOf(split(source.length, cuts, (from, to) => source.slice(from, to))), ref)
        assert.equal(await outcomeOf(split(bytes.length, cuts, (from, to) => bytes.subarray(from, to))), ref)
      }),
      { ...RUNS, numRuns: 100 },
    ))

  it('is, once damaged, accepted or refused in the same words however it is split', () =>
    fc.assert(
      fc.asyncProperty(
        documents,
        sizes,
        fc.nat(),
        fc.constantFrom('', ...'<>&"\'-?]:; '.split('')),
        async (source, cuts, n, put) => {
          const characters = Array.from(source)
          const damaged = characters.with(n % characters.length, put).join('')
          const pieces = split(damaged.length, cuts, (from, to) => damaged.slice(from, to))
          assert.equal(await outcomeOf(pieces), await outcomeOf(damaged))
        },
      ),
      RUNS,
    ))
})
