/**
 * What an edit adds to the store, measured by importing the edited text, and how many blocks a positional path reads.
 * HAMLET is Jon Bosak's XML edition of the play; without it, only generated documents are measured.
 *
 *     npx tsx test/bench/xml-edits.ts [HAMLET]
 */
import { readFile } from 'node:fs/promises'
import { MemoryBlockStore, randomInt, seededRandom } from '@shoal/core'
import { importXml } from '@shoal/xml'
import { costIn, follow, record, stored, times } from '../../packages/xml/test/samples.ts'

const random = seededRandom('edits')

function kib(bytes: number): string {
  return `${(bytes / 1024).toFixed(1)} KiB`
}

function spread(costs: readonly number[]): string {
  const sorted = costs.toSorted((a, b) => a - b)
  const at = (share: number): string => kib(sorted[Math.ceil(share * sorted.length) - 1] ?? 0)
  return `${costs.length} edits: median ${at(0.5)}, 99th percentile ${at(0.99)}, worst ${at(1)}`
}

async function measurePlay(play: string): Promise<void> {
  const { store } = await stored(play)
  const speech = '<SPEECH>\n<SPEAKER>HORATIO</SPEAKER>\n<LINE>The tide has turned.</LINE>\n</SPEECH>\n'
  const insertAt = (at: number, text: string): string => play.slice(0, at) + text + play.slice(at)
  const edits = {
    'add a character': insertAt(play.indexOf('<PERSONA>'), '<PERSONA>A FISHERMAN</PERSONA>\n'),
    'change the title': insertAt(play.indexOf('</TITLE>'), ', revised'),
    'add a speech': insertAt(play.indexOf('<SPEECH>', play.length / 2), speech),
    'change a line': insertAt(play.indexOf('</LINE>', play.length / 2), ' Indeed.'),
    'delete the last scene':
      play.slice(0, play.lastIndexOf('<SCENE>')) + play.slice(play.lastIndexOf('</SCENE>') + '</SCENE>'.length),
  }
  for (const [name, edited] of Object.entries(edits))
    console.log(`Hamlet, ${name}: ${kib(await costIn(store, edited))}`)

  const costs = []
  for (const { index } of play.matchAll(/<SPEECH>/g)) costs.push(await costIn(store, insertAt(index, speech)))
  console.log(`Hamlet, a speech added at each place, ${spread(costs)}`)
}

/** Replaces, inserts and deletes in turn, at random places among `children`. */
async function measureList(title: string, name: string, children: readonly string[], edits: number): Promise<void> {
  function* document(list: readonly string[]): Generator<string> {
    yield '<list>'
    for (let i = 0; i < list.length; i += 1000) yield list.slice(i, i + 1000).join('')
    yield '</list>'
  }
  const store = new MemoryBlockStore()
  const { ref } = await importXml(store, document(children))

  const costs = []
  for (let i = 0; i < edits; i++) {
    const inserted = i % 3 === 2 ? [] : [`<${name}>edit ${i}</${name}>`]
    const edited = children.toSpliced(randomInt(random, children.length), i % 3 === 1 ? 0 : 1, ...inserted)
    costs.push(await costIn(store, document(edited)))
  }
  const { blocksRead } = await follow(store, ref, [
    ['list', 1],
    [name, 1 + randomInt(random, children.length)],
  ])
  console.log(`${title}, ${spread(costs)}; a path reads ${blocksRead} of ${store.blocks.size} blocks`)
}

const [hamlet] = process.argv.slice(2)
if (hamlet !== undefined) await measurePlay(await readFile(hamlet, 'utf8'))

const largeRecord = (id: number): string => `<trip>${times(12, (i) => record(12 * id + i)).join('')}</trip>\n`
await measureList('1 MB of 3 KB records', 'trip', times(300, largeRecord), 300)
await measureList('100 MB of records', 'catch', times(370_000, record), 3)
await measureList(
  '1,000,000 distinct children',
  'i',
  times(1_000_000, (i) => `<i>${i}</i>`),
  6,
)
await measureList(
  '1,000,000 identical children',
  'i',
  times(1_000_000, () => '<i/>\n'),
  6,
)
