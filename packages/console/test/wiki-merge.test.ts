import assert from 'node:assert/strict'
import fc from 'fast-check'
import { compare, mergeTags, mergeText, textOf } from '../src/wiki/merge.ts'

const merged = (...texts) => textOf(mergeText(...texts))
const texts = fc.array(fc.constantFrom('', '', 'a', 'b', 'c', 'd', 'e', '__proto__')).map((lines) => lines.join('\n'))

describe('merging wiki pages', () => {
  it('keeps edits to different lines, neighbours too', () => {
    assert.equal(merged('a\n\nb\n\nc', 'A\n\nb\n\nc', 'a\n\nb\n\nc\nd'), 'A\n\nb\n\nc\nd')
    assert.equal(merged('- a\n- b', '- A\n- b', '- a\n- B'), '- A\n- B')
    assert.deepEqual(mergeTags(['a', 'b'], ['b', 'mine'], ['a', 'theirs']), ['theirs', 'mine'])
  })

  it('keeps edits to different parts of one paragraph', () => {
    const base = 'Sprat swim fast. Cod are slow. Eels hide.'
    const [mine, theirs] = [(text) => text.replace('fast', 'very fast'), (text) => text.replace(' Eels', '\n\nCrabs')]
    assert.equal(merged(base, mine(base), mine(theirs(base))), mine(theirs(base)))
    assert.equal(merged(base, mine(base), base.replace('Eels', 'Crabs')), mine(base).replace('Eels', 'Crabs'))
    assert.equal(merged('一。二。三。', '壱。二。三。', '一。二。参。'), '壱。二。参。')
  })

  it('leaves as a conflict edits to one phrase, and a paragraph of too many words', () => {
    const base = 'Sprat swim fast. Cod are slow.'
    for (const theirs of ['Sprat dive fast. Cod are slow.', 'Cod are slow.', ''])
      assert.deepEqual(mergeText(base, base.replace('fast', 'far'), theirs), [
        { mine: ['Sprat swim far. Cod are slow.'], theirs: [theirs] },
      ])
    const long = Array.from({ length: 11_000 }, (_, word) => word).join(' ')
    assert.equal(merged(long, `a ${long}`, `${long} b`), undefined)
  })

  it('never loses or doubles a word that someone wrote', () => {
    const words = fc.array(fc.constantFrom('a ', 'b ', 'c ', 'd\n', '\n'))
    fc.assert(
      fc.property(words, fc.nat(10), fc.nat(10), (base, atA, atB) => {
        const sides = [base, base.toSpliced(atA, 0, 'MINE '), base.toSpliced(atB, 0, 'THEIRS ')]
        const regions = mergeText(...sides.map((side) => side.join('')))
        const lines = regions.flatMap((region) => region.lines ?? [...region.mine, ...region.theirs])
        for (const word of ['MINE', 'THEIRS']) assert.equal(lines.join('\n').split(word).length, 2)
      }),
      { numRuns: 300 },
    )
  })

  it('gives both texts of a line that both changed, or that one removed', () => {
    assert.deepEqual(mergeText('a\nb', 'a\nmine', 'a\ntheirs'), [
      { lines: ['a'] },
      { mine: ['mine'], theirs: ['theirs'] },
    ])
    assert.equal(merged('a\nb\nc', 'a\nB\nc', 'a\nc'), undefined)
  })

  it('never loses or doubles a line that someone wrote', () => {
    const insert = (text, at, line) => text.split('\n').toSpliced(at, 0, line).join('\n')
    fc.assert(
      fc.property(texts, texts, texts, fc.nat(10), fc.nat(10), (base, a, b, atA, atB) => {
        const regions = mergeText(base, insert(a, atA, 'MINE'), insert(b, atB, 'THEIRS'))
        const lines = regions.flatMap((region) => region.lines ?? [...region.mine, ...region.theirs])
        assert.deepEqual(
          lines.filter((line) => /^[A-Z]/.test(line)).sort((a, b) => a.localeCompare(b)),
          ['MINE', 'THEIRS'],
        )
      }),
      { numRuns: 300 },
    )
  })

  it('gives a diff from which both versions can be read', () => {
    fc.assert(
      fc.property(texts, texts, (from, to) => {
        const { hunks } = compare({ text: from, tags: [] }, { text: to, tags: [] })
        const without = (kind) => hunks.flatMap((hunk) => (hunk.kind === kind ? [] : hunk.lines)).join('\n')
        assert.deepEqual([without('added'), without('removed')], [from, to])
      }),
    )
  })

  it('merges a huge page, and gives up at once on one whose lines all repeat', () => {
    const page = Array.from({ length: 10_000 }, (_, line) => `line ${line}\n`).join('\n')
    const [mine, theirs] = [(text) => `first\n${text}last`, (text) => text.replace('line 5000', 'middle')]
    assert.equal(merged(page, mine(page), theirs(page)), mine(theirs(page)))
    const [base, a, b] = ['a\nb\n', 'b\na\na\n', 'c\nb\nb\na\n'].map((lines) => lines.repeat(5000))
    assert.equal(merged(base, a, b), undefined)
    assert.ok(compare({ text: base, tags: [] }, { text: a, tags: [] }).hunks.length < 5)
  })
})
