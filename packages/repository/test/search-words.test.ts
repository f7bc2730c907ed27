import assert from 'node:assert/strict'
import { termOfTag, termsOfQuery, termsOfText } from '../src/search/words.ts'
import { termsOf } from '../src/search/scoring.ts'
import { dueForMerge } from '../src/search/tiers.ts'
import { counterOf, vectorOf } from '../src/search/vector.ts'

const finds = (query, text) => {
  const terms = termsOfQuery(query)
  return terms.length > 0 && terms.every((term) => termsOfText(text).includes(term))
}

describe('the words of a search', () => {
  for (const [query, text] of [
    ['cafe', 'Un CAFÉ, merci'],
    ['café', 'cafe\u0301'],
    ['STRASSE', 'Straße'],
    ['istanbul', 'İSTANBUL'],
    ['lodz', 'Łódź'],
    ['office 12', 'oﬃce １２'],
    ['hyphen', 'hy\u00adphen'],
    ['οδυσσευσ', 'ὈΔΥΣΣΕΎΣ.'],
    ['елка', 'Ёлка'],
    ['كتب', 'كَتَـبَ'],
    ['שלום', 'שָׁלוֹם'],
    ['किताब', 'यह किताब है।'],
    ['京', '東京都に住む'],
    ['東京都', '私は東京都に住む'],
    ['コーヒー', 'ｺｰﾋｰを飲む'],
    ['node', '用Node写'],
    ['ข้าว', 'ฉันกินข้าวแล้ว'],
    ['ລາວ', 'ພາສາລາວ'],
    ['ខ្មែរ', 'ភាសាខ្មែរ'],
    ['မြန်မာ', 'မြန်မာစာ'],
    ['서울', '서울에서'],
    ['𠮷', '𠮷野家'],
  ])
    it(`finds ${query} in ${text}`, () => assert.ok(finds(query, text)))

  for (const [query, text] of [
    ['cat', 'category'],
    ['कम', 'काम'],
    ['ข้าว', 'ข่าว'],
    ['か', 'が'],
    ['京東', '東京'],
    ['京都', '東京。都'],
    ['하', '한'],
  ])
    it(`does not find ${query} in ${text}`, () => assert.ok(!finds(query, text)))

  it('takes a tag as it is, apart from case', () => {
    assert.equal(termOfTag('To Do'), termOfTag('to do'))
    assert.notEqual(termOfTag('résumé'), termOfTag('resume'))
    assert.doesNotMatch(termOfTag('a\n\tb'), /[\n\t]/)
  })

  it('refuses a query that is too long', () => {
    assert.throws(() => termsOf('a'.repeat(1025), []), /at most 1024 characters/)
    assert.throws(() => termsOf(Array.from({ length: 65 }, (_, n) => n).join(' '), []), /at most 64/)
  })

  it('joins the pieces of a text but not two texts, and stops reading at its bound', async () => {
    async function* endless() {
      yield* ['Ham', 'let ']
      for (;;) yield 'word '.repeat(10_000)
    }
    const vector = await vectorOf({ title: '', texts: ['a', 'b', endless(), 'late'], tags: [] }, async () => {})
    const counts = ['hamlet', 'a', 'ab', 'word', 'ord', 'late'].map((term) => counterOf(term)(vector))
    assert.deepEqual(counts, [1, 1, 0, 255, 0, 0])
  })
})

describe('the tiers of segments', () => {
  it('rewrites a node log n times, and keeps log n segments', () => {
    const segments = []
    let [written, most] = [0, 0]
    for (let fold = 0; fold < 1024; fold++) {
      segments.push({ nodes: 256 + ((fold * 37) % 128), removals: 0, sizeBytes: 0 })
      for (let run; (run = dueForMerge(segments)).length > 0;) {
        const nodes = run.reduce((total, each) => total + each.nodes, 0)
        segments.splice(-run.length, run.length, { nodes, removals: 0, sizeBytes: 0 })
        written += nodes
      }
      most = Math.max(most, segments.length)
    }
    assert.ok(written < 6 * 1024 * 320 && most < 20, `${written} written, ${most} segments`)
  })
})
