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

  it('joins the pieces of a text but not two texts, and reads all of it', async () => {
    async function* long() {
      yield* ['Ham', 'let ']
      for (let piece = 0; piece < 25; piece++) yield 'word '.repeat(10_000)
      yield Array.from({ length: 70_000 }, (_, n) => `distinctword${n}`).join(';')
    }
    const vector = await vectorOf({ title: '', texts: ['a', 'b', long(), 'late'], tags: [] }, async () => {})
    const terms = ['hamlet', 'a', 'ab', 'word', 'ord', 'distinctword69999', 'late']
    assert.deepEqual(
      terms.map((term) => counterOf(term)(vector)),
      [1, 1, 0, 255, 0, 1, 1],
    )
    assert.equal(vector.split('\n').length, 1 + 5 + 70_000)
  })

  it('refuses a text with too many different words', async () => {
    async function* endless() {
      for (let n = 0; ;) yield Array.from({ length: 5000 }, () => `${(n++).toString(36)} `).join('')
    }
    const refusal = { code: 'INVALID_INPUT', message: /Huge.* too many different words/ }
    await assert.rejects(
      vectorOf({ title: 'Huge', texts: [endless()], tags: [] }, async () => {}),
      refusal,
    )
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
