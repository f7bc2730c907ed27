/** The experiments of tables 16.1 and 16.2 of the XML Store thesis. Its figures are from the machines of its day. */
import assert from 'node:assert/strict'
import { randomBytes } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { xml } from '../../../dist/index.js'
import { startCluster } from '../rig/cluster.ts'
import { timed } from '../rig/timing.ts'

const PAPER = 'XML Store'
/** The paper does not give its markup. With a name of this length, the documents have its sizes. */
const ELEMENT = 'characterDataElement'
const SAVES = [
  { nodes: 100, textBytes: 5000, paperSeconds: 45 },
  { nodes: 1000, textBytes: 500, paperSeconds: 429 },
  { nodes: 250, textBytes: 3000, paperSeconds: 96 },
  { nodes: 10_000, textBytes: 30, paperSeconds: 2892 },
  { nodes: 350, textBytes: 3000, paperSeconds: 128 },
  { nodes: 3500, textBytes: 300, paperSeconds: 1006 },
  { nodes: 500, textBytes: 3000, paperSeconds: 201 },
  { nodes: 5000, textBytes: 300, paperSeconds: 1507 },
]

const SPEECH = xml.element('SPEECH', {}, [xml.element('SPEAKER', {}, ['HORATIO']), xml.element('LINE', {}, ['Ay.'])])
const PAPER_HAMLET_MS = 773_300
const EDITS = [
  {
    work: 'add a character',
    paperMs: 917,
    edit: (play) => play.append('/PLAY/PERSONAE', xml.element('PERSONA', {}, ['A FISHERMAN'])),
  },
  { work: 'change the title', paperMs: 341, edit: (play) => play.append('/PLAY/TITLE', ', revised') },
  { work: 'add a speech', paperMs: 822, edit: (play) => play.insertBefore('/PLAY/ACT[3]/SCENE[2]/SPEECH[20]', SPEECH) },
  {
    work: 'change a line',
    paperMs: 831,
    edit: (play) => play.replace('/PLAY/ACT[3]/SCENE[1]/SPEECH[19]/LINE[1]/text()', 'Indeed.'),
  },
  { work: 'delete the last scene', paperMs: 306, edit: (play) => play.delete('/PLAY/ACT[5]/SCENE[2]') },
]

export async function* measure(bench) {
  const cluster = await startCluster(bench)
  const [writer, reader] = [await cluster.connect(), await cluster.connect()]
  const exportOf = async (ref) => (await reader.xml.load(ref)).serialize()
  yield* saves(bench, writer, exportOf)
  if (bench.options.hamlet) yield* edits(bench, writer, exportOf)
  else bench.note('table 16.2 is skipped, as it needs --hamlet FILE')
}

async function* saves(bench, writer, exportOf) {
  for (const { nodes, textBytes, paperSeconds } of bench.sized(SAVES, SAVES.slice(0, 1))) {
    const node = () => `<${ELEMENT}>${randomBytes(textBytes / 2).toString('hex')}</${ELEMENT}>`
    const save = async () => {
      const source = `<root>${Array.from({ length: nodes }, node).join('')}</root>`
      const { ms, result } = await timed(() => writer.xml.import(source))
      assert.ok((await exportOf(result.ref)).endsWith(`\n${source}\n`))
      return { ms, sizeKib: Math.round(source.length / 1024) }
    }
    const { ms, sizeKib } = (await bench.inTurns({ save })).save
    const work = `16.1: save ${sizeKib} KiB, ${nodes} nodes of ${textBytes} bytes, ms`
    yield { work, shoal: ms, beside: [PAPER, 1000 * paperSeconds] }
  }
}

async function* edits(bench, writer, exportOf) {
  const hamlet = readFileSync(bench.options.hamlet, 'utf8')
  const saveAndEdit = async (turn) => {
    // Blocks that the cluster has are not stored again, so each turn has a play of its own.
    const source = hamlet.replaceAll(/<\/(SPEAKER|TITLE)>/g, `${turn}$&`)
    const { ms, result } = await timed(() => writer.xml.import(source))
    const timesMs = { save: ms }
    let [play, expected] = [await writer.xml.load(result.ref), await xml.parse(source)]
    for (const { work, edit } of EDITS) {
      const saved = await timed(async () => writer.xml.load(await writer.xml.save(await edit(play))))
      timesMs[work] = saved.ms
      play = saved.result
      expected = await edit(expected)
    }
    assert.ok((await exportOf(play.ref)) === (await expected.serialize()), 'the edited play differs')
    return timesMs
  }
  const { shoal } = await bench.inTurns({ shoal: saveAndEdit })
  yield { work: '16.2: save Hamlet, ms', shoal: shoal.save, beside: [PAPER, PAPER_HAMLET_MS] }
  for (const { work, paperMs } of EDITS)
    yield { work: `16.2: ${work}, ms`, shoal: shoal[work], beside: [PAPER, paperMs] }
}
