/**
 * How many blocks the diff of a one-node edit reads from cold, and how long it takes. Both versions are imported.
 *
 *     npx tsx test/bench/xml-diff.ts [MEGABYTES] [CHILDREN]
 */
import { MemoryBlockStore } from '@shoal/core'
import { record } from '../../packages/xml/test/samples.ts'
import { coldDiff, listed, versionIn } from '../../packages/xml/test/versions.ts'

const MAX_READS = 30
const RECORD_BYTES = 285

const [megabytes = 100, children = 1_000_000] = process.argv.slice(2).map(Number)

function* documentOf(count: number, child: (index: number) => string): Generator<string> {
  let text = '<list>'
  for (let i = 0; i < count; i++) {
    text += child(i)
    if (text.length < 64 * 1024) continue
    yield text
    text = ''
  }
  yield `${text}</list>`
}

async function measure(title: string, count: number, child: (index: number) => string): Promise<void> {
  const store = new MemoryBlockStore()
  const base = await versionIn(store, documentOf(count, child))
  const edits = [
    [0.5, (text: string): string => text.replace('</', '!</')],
    [0.1, (text: string): string => `<new/>${text}`],
    [0.8, (): string => ''],
  ] as const
  for (const [share, edit] of edits) {
    const at = Math.floor(share * count)
    const edited = await versionIn(
      store,
      documentOf(count, (i) => (i === at ? edit(child(i)) : child(i))),
    )
    const startMs = performance.now()
    const { found, reads } = await coldDiff(store, base, edited)
    console.log(
      `${title}: ${reads} blocks, ${(performance.now() - startMs).toFixed(0)} ms: ${listed(found).join(', ')}`,
    )
    if (reads > MAX_READS) process.exitCode = 1
  }
}

await measure(`${megabytes} MB of records`, Math.ceil((megabytes * 1e6) / RECORD_BYTES), record)
await measure(`${children} distinct children`, children, (i) => `<i>${i}</i>`)
await measure(`${children} identical children`, children, () => '<i>x</i>')
