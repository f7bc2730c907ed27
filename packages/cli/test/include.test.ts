import assert from 'node:assert/strict'
import { including } from '../src/folders/include.ts'

describe('the files that an import includes', () => {
  for (const [globs, taken, left] of [
    [undefined, ['a.xml', 'd/A.XML', 'a.nxml', 'd/'], ['a.xml~', 'xml', 'a.dtd', 'd/._a.xml', '.git/']],
    [
      ['*.txt', 'b'],
      ['a.txt', 'd/a.txt', 'd/b'],
      ['a.xml', 'atxt', '.a.txt', 'ab'],
    ],
    [['./d/*.xml'], ['d/a.xml'], ['d/e/a.xml', 'e/d/a.xml']],
    [['d/**/?.{xml,tei}'], ['d/a.xml', 'd/e/f/🚀.tei'], ['d/ab.xml', 'a.xml']],
    [['[!a-c]1 (2),\\*'], ['d1 (2),*'], ['a1 (2),*', 'd1 (2),x']],
    [['.config/*'], ['.config/', '.config/a'], ['a']],
    [['caf\u00e9*'], ['cafe\u0301.xml'], ['cafe.xml']],
  ])
    it(`follow ${globs?.join(' and ') ?? 'their extensions'}`, () => {
      assert.deepEqual([...taken, ...left].filter(including(globs)), taken)
    })

  it('are not guessed from a broken glob', () => {
    for (const glob of ['*.{xml', '[z-a]']) assert.throws(() => including([glob]), /is not a glob/)
  })
})
