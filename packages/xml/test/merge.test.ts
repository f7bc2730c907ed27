import assert from 'node:assert/strict'
import { ConflictError, randomInt, seededRandom } from '@shoal/core'
import { sameLists } from '../src/diff/equality.ts'
import { diffTrees, MergeConflictError, mergeTrees } from '../src/diff/index.ts'
import type { Tree } from '../src/edit/types.ts'
import { documentOf } from '../src/node.ts'
import { TreeReader } from '../src/tree/reader.ts'
import { logbook, record, times } from './samples.ts'
import { listed, retangle, rooted, tangle, treeFrom } from './versions.ts'

async function outcomeOf(base: Tree, ours: Tree, theirs: Tree): Promise<Tree | MergeConflictError> {
  try {
    return await mergeTrees(base, ours, theirs, new TreeReader())
  } catch (error) {
    if (error instanceof MergeConflictError) return error
    throw error
  }
}

/** Merges both ways round, and checks that they agree. */
async function merged(base: string, ours: string, theirs: string): Promise<Tree | MergeConflictError> {
  const [b, x, y] = await Promise.all([treeFrom(base), treeFrom(ours), treeFrom(theirs)])
  const [one, other] = [await outcomeOf(b, x, y), await outcomeOf(b, y, x)]
  const story = [base, ours, theirs].join('\n').slice(0, 3000)
  if (one instanceof Error && other instanceof Error) {
    assert.deepEqual(pathsOf(one), pathsOf(other), story)
  } else assert.ok('top' in one && 'top' in other && sameLists(one.top, other.top), story)
  return one
}

function pathsOf({ conflicts }: MergeConflictError): string[] {
  return conflicts.map(({ path }) => path).sort()
}

async function assertMerges(base: string, ours: string, theirs: string, expected: string): Promise<void> {
  const result = await merged(base, ours, theirs)
  if (result instanceof Error) throw result
  const wanted = await treeFrom(expected)
  assert.deepEqual(listed(await diffTrees(wanted, result, new TreeReader())), [])
  assert.ok(sameLists(wanted.top, result.top))
}

async function assertConflict(base: string, ours: string, theirs: string, expected: RegExp): Promise<void> {
  const result = await merged(base, ours, theirs)
  assert.ok(result instanceof ConflictError)
  assert.match(result.conflicts.map(({ path, reason }) => `${path}: ${reason}`).join('\n'), expected)
}

const list = (...items: string[]): string => `<r>${items.map((item) => `\n  ${item}`).join('')}\n</r>`
const [A, B, C, N, M] = ['<i>ant</i>', '<i>bee</i>', '<i>cod</i>', '<i>newt</i>', '<i>moth</i>']

describe('a three-way merge', () => {
  it('joins changes to neighbouring siblings', async () => {
    await assertMerges(list(A, B), list(N, B), list(A, M), list(N, M))
    await assertMerges(list(A, B, C), list(A, C), list(A, B), list(A))
    await assertMerges(list(A, B), list(A, N, B), list(A), list(A, N))
    await assertMerges(list(A, B), list(N, A, B), list(A, B, M), list(N, A, B, M))
  })

  it('joins deletes that leave the text around them behind', async () => {
    await assertMerges(list(A, B, C), list('', B, C), list(A, '', C), list('', '', C))
    await assertMerges('<p>a<b/>c<d/>e</p>', '<p>ac<d/>e</p>', '<p>a<b/>ce</p>', '<p>ace</p>')
  })

  it('joins changes to different attributes of one element', async () => {
    await assertMerges('<r a="1" b="1"/>', '<r a="2" b="1" c="3"/>', '<r a="1" d="4"/>', '<r a="2" c="3" d="4"/>')
  })

  it('joins a rename with an edit below it', async () => {
    await assertMerges(list(A, B), list('<j>ant</j>', B), list(N, B), list('<j>newt</j>', B))
    await assertMerges('<r>x</r>', '<s>x</s>', '<r>y</r>', '<s>y</s>')
  })

  it('counts an edit that both sides made once', async () => {
    await assertMerges(list(A, B, C), list(A, N, B, M), list(A, N, B, C), list(A, N, B, M))
    await assertMerges(list(A, B, C), list(B, C, N), list(B, C), list(B, C, N))
    await assertMerges(list(B, A, A), list(N, A, A, A), list(B, A, A, A), list(N, A, A, A))
  })

  it('follows a node whose position the other side changed', async () => {
    const [marked, grown] = ['<i k="1">bee</i>', '<i>bees</i>']
    await assertMerges(list(A, B), list(A, N, grown), list(A, marked), list(A, N, '<i k="1">bees</i>'))
  })

  it('keeps each side’s namespaces', async () => {
    const ours = '<r xmlns:p="urn:p" p:k="1"><a/></r>'
    const theirs = '<r><a><p:b xmlns:p="urn:p"/></a></r>'
    await assertMerges('<r><a/></r>', ours, theirs, '<r xmlns:p="urn:p" p:k="1"><a><p:b/></a></r>')
  })

  it('applies one side’s new DOCTYPE to the other’s new elements', async () => {
    const doctype = '<!DOCTYPE r [<!ATTLIST i k CDATA "1">]>'
    await assertMerges(list(A), doctype + list(A), list(A, B), doctype + list(A, B))
  })

  it('joins edits 1,500 levels down', async () => {
    const deep = (inner: string): string => `${'<d>'.repeat(1500)}${inner}${'</d>'.repeat(1500)}`
    await assertMerges(deep(A + B), deep(N + B), deep(A + M), deep(N + M))
  })

  const conflicts: readonly (readonly [string, string, string, string, RegExp])[] = [
    [
      'both changed one text',
      list(A, B),
      list(A, N),
      list(A, M),
      /^\/r\/i\[2\]\/text\(\)\[1\]: both sides changed it$/,
    ],
    ['both set one attribute', '<r k="1"/>', '<r k="2"/>', '<r k="3"/>', /^\/r\/@k: both sides set it$/],
    ['both added one attribute', '<r/>', '<r k="2"/>', '<r k="3"/>', /^\/r: both sides added k/],
    ['one removed an attribute that the other set', '<r k="1"/>', '<r/>', '<r k="3"/>', /^\/r\/@k: one side deleted/],
    ['both renamed one element', '<r/>', '<s/>', '<t/>', /^\/r: both sides renamed it$/],
    ['one deleted what the other changed', list(A, B), list(A), list(A, N), /^\/r\/i\[2\]: one side deleted it/m],
    ['one deleted what the other replaced', list(A, B), list(A), list(A, '<!--x-->'), /^\/r\/i\[2\]: .* replaced it/],
    ['both inserted at one place', list(A), list(A, N), list(A, M), /^\/r: both sides inserted different things/],
    ['one moved what the other deleted', list(A, B, C), list(B, C, A), list(B, C), /^\/r\/i\[1\]: one side moved it/],
    [
      'both moved one node',
      '<r><x/><a/><b/></r>',
      '<r><a><x/></a><b/></r>',
      '<r><a/><b><x/></b></r>',
      /^\/r\/x.* moved/,
    ],
    [
      'one swapped what the other changed',
      list(A, B, C),
      list(C, B, A),
      list('<i k="1">ant</i>', B, C),
      /^\/r\/i\[1\]/,
    ],
    ['one split a text that the other cut', '<p>ab, c</p>', '<p>ab,<b/> c</p>', '<p>ab,</p>', /text\(\)\[1\]: both/],
    ['one changed a namespace', '<r xmlns="urn:a"/>', '<r xmlns="urn:b"/>', '<r xmlns="urn:a"><i/></r>', /namespaces/],
    ['both added a DOCTYPE', '<!--c--><r/>', '<!DOCTYPE r><!--c--><r/>', '<!--c--><!DOCTYPE s><r/>', /^\/: .*DOCTYPE/],
  ]
  for (const [story, base, ours, theirs, expected] of conflicts) {
    it(`reports a conflict where ${story}`, () => assertConflict(base, ours, theirs, expected))
  }

  it('gives a side back when the other changed nothing, the same, or only what is far away', async () => {
    for (let seed = 0; seed < 40; seed++) {
      const random = seededRandom(seed)
      const parts = tangle(random)
      const [base, edited] = [rooted(parts), rooted(retangle(random, parts))]
      await assertMerges(base, edited, base, edited)
      await assertMerges(base, edited, edited, edited)
      // A comment outside the root keeps the merge from its short cuts.
      await assertMerges(base, edited, `${base}<!--end-->`, `${edited}<!--end-->`)
    }
  })

  it('has the same outcome whichever side is ours', async () => {
    for (let seed = 0; seed < 60; seed++) {
      const random = seededRandom(seed)
      const parts = tangle(random)
      await merged(rooted(parts), rooted(retangle(random, parts)), rooted(retangle(random, parts)))
    }
  })

  it('neither loses nor doubles what either side added, removed, marked or moved', async () => {
    let merges = 0
    for (let seed = 0; seed < 150; seed++) {
      const random = seededRandom(seed)
      const item = (word: string): string => `<i>${word}</i>`
      const base = times(6, (i) => item(`old${i}`))
      const [ours = [], theirs = []] = ['ours', 'theirs'].map((side) => {
        const items = [...base]
        const [from, to] = [randomInt(random, 6), randomInt(random, 6)]
        const edits = [
          () => items.splice(to, 0, item(side)),
          () => items.splice(from, 1),
          () => items.splice(to, 0, ...items.splice(from, 1)),
          () => items.splice(from, 1, items[from]?.replace('<i>', `<i ${side}="old${from}">`) ?? ''),
        ]
        edits[randomInt(random, edits.length)]?.()
        return items
      })
      const layOut = (items: string[]): string => (seed % 2 === 0 ? list(...items) : `<r>${items.join('')}</r>`)
      const result = await merged(layOut(base), layOut(ours), layOut(theirs))
      if (result instanceof Error) continue
      merges++
      const [x, y, text] = [ours.join(''), theirs.join(''), await documentOf(result).serialize()]
      const story = [x, y, text].join('\n')
      const kept = times(6, (i) => `old${i}`).filter((word) => x.includes(word) && y.includes(word))
      const added = (x + y).match(/(?<=>)(ours|theirs)/g) ?? []
      assert.deepEqual(text.match(/(?<=>)\w+/g)?.sort(), [...kept, ...added].sort(), story)
      for (const [mark, word] of (x + y).matchAll(/\w+="(\w+)"/g))
        assert.match(text, RegExp(`${mark}[^>]*>${word}<`), story)
    }
    assert.ok(merges > 100, `only ${merges} merged`)
  })

  it('joins any edits to different records', async () => {
    const edits = [
      (): string => '',
      (text: string): string => text.replace('<boat>', '<boat>old '),
      (text: string): string => text.replace(' kg=', ' sold="yes" kg='),
      (text: string): string => text.replaceAll('note>', 'remark>'),
      (text: string, id: number): string => text.replace('</day>', `</day><port>${id}</port>`),
    ]
    for (let seed = 0; seed < 18; seed++) {
      const random = seededRandom(seed)
      const share = [3, 30, 100][seed % 3] ?? 1
      const plans = times(seed < 3 ? 150 : 12, (id) => ({
        side: randomInt(random, 100) < share ? randomInt(random, 2) : -1,
        edited: edits[randomInt(random, edits.length)]?.(record(id), id) ?? '',
      }))
      const version = (...sides: number[]): string =>
        logbook(plans.map(({ side, edited }, id) => (sides.includes(side) ? edited : record(id))))
      await assertMerges(version(), version(0), version(1), version(0, 1))
    }
  })
})
