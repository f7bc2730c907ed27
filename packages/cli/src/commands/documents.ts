/** `xml query`, `xml update`, `xml diff` and `xml merge`. */
import { InvalidInputError, invariant, NotFoundError, Ref, type KeyLike } from '@shoal/core'
import { parseName } from '@shoal/names'
import { MergeConflictError, xml, type Shoal, type StoreOptions, type XmlDocument, type XmlNode } from '@shoal/node'
import { itemText } from '@shoal/xml'
import { withShoal } from '../connection.ts'
import { readKeyFile, type KeyFlags } from '../key-file.ts'
import { makeOutputPrivate } from '../local-files.ts'
import { print, writeOut } from '../output.ts'
import { printable } from '../printable.ts'
import type { CommonFlags } from '../program.ts'
import { parseSource, resolveSource, type Source, type SourceFlags } from '../source.ts'

/** A difference shows at most this much of each node, since one may be as large as the document. */
const SHOWN_CHARS = { text: 100, json: 65_536 }
const SIGNS = { insert: '+', delete: '-', change: '~' }

interface QueryFlags extends CommonFlags, KeyFlags, SourceFlags {
  readonly ns?: Record<string, string>
  readonly var?: Record<string, string>
}

interface CompareFlags extends CommonFlags, KeyFlags {
  /** One for each source that is a name, in order. */
  readonly version?: readonly number[]
}

export async function query(text: string, expression: string, flags: QueryFlags): Promise<void> {
  const source = parseSource(text, flags)
  const key = await readKeyFile(flags.keyFile)
  if (key) makeOutputPrivate()
  return withShoal(flags, async (shoal) => {
    // Loading the document reads its first block.
    let blocksRead = 1
    const options = {
      ...bindingsOf(flags),
      numbersAsText: true,
      onStats: (stats: { blocksRead: number }) => void (blocksRead += stats.blocksRead),
    }
    const items = await (await load(shoal, source, key)).query(expression, options)
    if (!flags.json) {
      for (const item of items) await writeOut(`${await itemText(item)}\n`)
      return
    }
    const results: string[] = []
    for (const item of items) results.push(await itemText(item))
    await print(flags, { results, blocksRead }, () => [])
  })
}

export async function update(text: string, expression: string, flags: QueryFlags): Promise<void> {
  const source = parseSource(text, flags)
  const key = await readKeyFile(flags.keyFile)
  return withShoal(flags, async (shoal) => {
    let newBytes = 0
    const edit = async (ref: Ref, keeping: StoreOptions): Promise<Ref> => {
      const stored = await shoal.xml.import(
        await (await shoal.xml.load(ref, { key })).update(expression, bindingsOf(flags)),
        keeping,
      )
      newBytes = stored.newBytes
      return stored.ref
    }
    if (source instanceof Ref || source.version !== undefined) {
      const ref = await edit((await resolveSource(shoal, source)).ref, { pin: true })
      return print(flags, { ref, newBytes }, () => [ref.toString()])
    }
    const { ref, name, version } = await shoal.names.modify(source.name, (entry) => {
      if (entry) return edit(entry.ref, { space: parseName(source.name).space, pin: false })
      throw new NotFoundError(`${source.name} is not bound`)
    })
    return print(flags, { ref, newBytes, name, version }, () => [ref.toString()])
  })
}

export async function diff(texts: readonly [string, string], flags: CompareFlags): Promise<void> {
  const sourceOf = sourcesOf(texts, flags)
  const key = await readKeyFile(flags.keyFile)
  if (key) makeOutputPrivate()
  return withShoal(flags, async (shoal) => {
    const differences = await xml.diff(await load(shoal, sourceOf(0), key), await load(shoal, sourceOf(1), key))
    const shownChars = SHOWN_CHARS[flags.json ? 'json' : 'text']
    const changes: { type: keyof typeof SIGNS; path: string; before?: string; after?: string }[] = []
    for (const { type, path, before, after } of differences) {
      changes.push({
        type,
        path,
        before: before && (await excerpt(before, shownChars)),
        after: after && (await excerpt(after, shownChars)),
      })
    }
    await print(flags, { changes }, () =>
      changes.map(({ type, path, before, after }) => {
        const shown = [before, after].filter((side) => side !== undefined).map((side) => JSON.stringify(side))
        return printable(`${SIGNS[type]} ${path}  ${shown.join(' → ')}`)
      }),
    )
  })
}

export async function merge(texts: readonly [string, string, string], flags: CompareFlags): Promise<void> {
  const sourceOf = sourcesOf(texts, flags)
  const key = await readKeyFile(flags.keyFile)
  return withShoal(flags, async (shoal) => {
    const side = (index: number): Promise<XmlDocument> => load(shoal, sourceOf(index), key)
    try {
      const stored = await shoal.xml.import(await xml.merge(await side(0), await side(1), await side(2)), { pin: true })
      await print(flags, stored, () => [stored.ref.toString()])
    } catch (error) {
      if (error instanceof MergeConflictError) {
        const { conflicts } = error
        await print(flags, { conflicts }, () => conflicts.map(({ path, reason }) => printable(`${path}  ${reason}`)))
      }
      throw error
    }
  })
}

function sourcesOf(texts: readonly string[], { version = [] }: CompareFlags): (index: number) => Source {
  const versions = [...version]
  const sources = texts.map((text) => parseSource(text, { version: text.includes('/') ? versions.shift() : undefined }))
  if (versions.length > 0)
    throw new InvalidInputError('there are more --version flags than names. Each goes with one name, in order.')
  return (index) => {
    const source = sources[index]
    invariant(source, 'each argument is a source')
    return source
  }
}

async function load(shoal: Shoal, source: Source, key: KeyLike | undefined): Promise<XmlDocument> {
  return shoal.xml.load((await resolveSource(shoal, source)).ref, { key })
}

function bindingsOf(flags: QueryFlags): { namespaces: QueryFlags['ns']; variables: QueryFlags['var'] } {
  return { namespaces: flags.ns, variables: flags.var }
}

async function excerpt(node: XmlNode, maxChars: number): Promise<string> {
  const decoder = new TextDecoder()
  let text = ''
  if (node.kind === 'attribute') text = await node.textContent()
  else {
    for await (const piece of node.stream())
      if ((text += decoder.decode(piece, { stream: true })).length > maxChars) break
    if (isPlain(node) && text.length <= maxChars) text = await node.textContent()
  }
  return text.length > maxChars ? `${text.slice(0, maxChars).replace(/\p{Surrogate}$/u, '')}…` : text
}

function isPlain(value: XmlNode | XmlDocument): boolean {
  return 'kind' in value && (value.kind === 'text' || value.kind === 'attribute')
}
