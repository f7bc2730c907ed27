/** Versions of documents as trees, and random edits of them, for the tests and the benchmark of diff and merge. */
import { MemoryBlockStore, openEnvelope, randomInt, type BlockStore, type Random, type Ref } from '@shoal/core'
import { diffTrees, type Difference } from '../src/diff/index.ts'
import type { Tree } from '../src/edit/types.ts'
import { decodeBlock } from '../src/form/decode.ts'
import { XML_DOCUMENT_KIND } from '../src/form/envelope.ts'
import { pack } from '../src/pack.ts'
import { TreeReader } from '../src/tree/reader.ts'
import { times, words } from './samples.ts'

export async function versionIn(store: BlockStore, source: string | Iterable<string>): Promise<Ref> {
  return (await pack(source, (block) => store.put(block), {})).ref
}

async function treeAt(store: BlockStore, ref: Ref): Promise<Tree> {
  const top = decodeBlock(XML_DOCUMENT_KIND, ref, openEnvelope({ ref, bytes: await store.get(ref) }), store)
  return { top, scope: new Map(), isDocument: true }
}

export async function treeFrom(source: string): Promise<Tree> {
  const store = new MemoryBlockStore()
  return treeAt(store, await versionIn(store, source))
}

/** With nothing cached. The two roots count as reads. */
export async function coldDiff(store: BlockStore, a: Ref, b: Ref): Promise<{ found: Difference[]; reads: number }> {
  let reads = 0
  const counting: BlockStore = {
    get: (ref) => {
      reads++
      return store.get(ref)
    },
    put: (block) => store.put(block),
  }
  const found = await diffTrees(await treeAt(counting, a), await treeAt(counting, b), new TreeReader())
  return { found, reads }
}

export function listed(differences: readonly Difference[]): string[] {
  return differences.map(({ type, path }) => `${type} ${path}`)
}

/** A small document of few names and words, so that much in it is equal by chance. */
export function tangle(random: Random, depth: number = 3): string[] {
  const name = ['a', 'b', 'p:c'][randomInt(random, 3)] ?? 'a'
  const attributes = ['', '', ' k="1"', ' k="2" p:k="3"', ' xmlns:p="urn:q"', ' xmlns="urn:d"'][randomInt(random, 6)]
  const children = times(depth === 0 ? 0 : randomInt(random, 6), () =>
    randomInt(random, 2) === 0 ? tangle(random, depth - 1) : [filler(random)],
  )
  return [`<${name}${attributes}>`, ...children.flat(), `</${name}>`]
}

function filler(random: Random): string {
  const choices = ['\n ', ' ', words(random, 1), '<!--c-->', '<?i d?>', '<a/>', '<b>x</b>']
  return randomInt(random, 50) === 0 ? words(random, 900) : (choices[randomInt(random, choices.length)] ?? '')
}

/** Makes a few inserts, deletes, renames and changes of attributes in the tags and leaves of a tangle. */
export function retangle(random: Random, parts: readonly string[]): string[] {
  const edited = [...parts]
  const nesting = (part: string = ''): number =>
    /^<\/[^<]*$/.test(part) ? -1 : Number(/^<[a-z][^<]*(?<!\/)>$/.test(part))
  for (let left = 1 + randomInt(random, 3); left > 0; left--) {
    const at = randomInt(random, edited.length)
    let end = at
    for (let depth = nesting(edited[at]); depth > 0;) depth += nesting(edited[++end])
    const choice = randomInt(random, 100)
    if (choice < 40 || nesting(edited[at]) < 0 || edited.length === 0) {
      edited.splice(at, 0, ...(randomInt(random, 2) === 0 ? tangle(random, 1) : [filler(random)]))
    } else if (choice < 65) edited.splice(at, end - at + 1)
    else if (end === at) edited[at] = filler(random)
    else [edited[at] = '', edited[end] = ''] = tangle(random, 0)
  }
  return edited
}

export function rooted(parts: readonly string[]): string {
  return `<r xmlns:p="urn:p">${parts.join('')}</r>`
}
