/** An element with an `id` or `xml:id` is a record. This finds the ids in parts of a tree, in as few reads as it can. */
import { XML_URI } from '../edit/checks.ts'
import type { Entry, Leaf, Link } from '../form/entry.ts'
import { Name } from '../form/name.ts'
import { mayHold } from '../form/summary.ts'
import type { TreeReader } from '../tree/reader.ts'

const ID_NAMES = [
  ...['id', 'ID', 'Id', 'iD'].map((qname) => new Name('attribute', qname)),
  new Name('attribute', 'xml:id', XML_URI),
]
const ID_KEYS = new Set(ID_NAMES.map(({ key }) => key))

/** What a search may read beyond the blocks of the change. */
const SPARE_BLOCKS = 16

interface Attributed {
  readonly attributes: readonly Entry[]
}

export function isId(entry: Entry): entry is Leaf {
  return entry.type === 'leaf' && entry.value !== '' && ID_KEYS.has(entry.name.key)
}

/** The id attributes of one version of an element whose values the other lacks. */
export function idsOnlyIn(version: Attributed, other: Attributed): Leaf[] {
  const kept = other.attributes.filter(isId).map(valueOf)
  return version.attributes.filter(isId).filter((id) => !kept.includes(valueOf(id)))
}

/**
 * Reports each id in or below the entries of `parts`. It may leave out those in blocks that `moved` has too, so that
 * a large subtree is not read for having changed its place.
 */
export async function forEachId<Part extends { readonly entry: Entry }>(
  parts: readonly Part[],
  moved: readonly Entry[],
  reader: TreeReader,
  found: (id: string, part: Part) => void,
): Promise<void> {
  const scanPart = (entries: readonly Entry[], part: Part): { link: Link; part: Part }[] =>
    scan(entries, (id) => found(id, part)).map((link) => ({ link, part }))
  let wanted = parts.flatMap((part) => scanPart([part.entry], part))
  let others = scan(moved)
  const known = new Set<string>()
  for (let spare = SPARE_BLOCKS; wanted.length > 0;) {
    for (const link of others) known.add(String(link.ref))
    const refs = new Set(wanted.map(({ link }) => String(link.ref)))
    others = others.filter((link) => !refs.has(String(link.ref)))
    wanted = wanted.filter(({ link }) => !known.has(String(link.ref)))
    if (wanted.length === 0) return

    // The largest links are opened first, as the smaller ones may be among their entries.
    const links = wanted.map(({ link }) => link).concat(spare > 0 ? others : [])
    const minBytes = links.reduce((most, link) => Math.max(most, link.exportedBytes), 0) / 2
    const [nextWanted, nextOthers]: [(typeof wanted)[], Link[][]] = [[], []]
    for (const { link, part } of wanted) {
      const isOpened = link.exportedBytes >= minBytes
      if (isOpened) spare++
      nextWanted.push(isOpened ? scanPart(await reader.open(link), part) : [{ link, part }])
    }
    for (const link of others) {
      const isOpened = link.exportedBytes >= minBytes && spare > 0
      if (isOpened) spare--
      nextOthers.push(isOpened ? scan(await reader.open(link)) : [link])
    }
    wanted = nextWanted.flat()
    others = nextOthers.flat()
  }
}

/** Those of `ids` that a bounded search does not find in or below `entries`. Their order does not matter. */
export async function idsNotFound(
  ids: Iterable<string>,
  entries: readonly Entry[],
  reader: TreeReader,
): Promise<Set<string>> {
  const missing = new Set(ids)
  if (missing.size === 0) return missing
  const opened = new Set<string>()
  let links = scan(entries, (id) => missing.delete(id))
  while (missing.size > 0 && opened.size < SPARE_BLOCKS) {
    links = links.filter(({ ref }) => !opened.has(String(ref)))
    if (links.length === 0) break
    // The smallest is the nearest to the ids themselves.
    const next = links.reduce((least, link) => (isSmaller(link, least) ? link : least))
    opened.add(String(next.ref))
    links = links.concat(scan(await reader.open(next), (id) => missing.delete(id)))
  }
  return missing
}

function isSmaller(a: Link, b: Link): boolean {
  return a.exportedBytes === b.exportedBytes ? String(a.ref) < String(b.ref) : a.exportedBytes < b.exportedBytes
}

/** Reports the ids that are at hand, and gives the links that may lead to more. */
function scan(entries: readonly Entry[], found?: (id: string) => void): Link[] {
  const links: Link[] = []
  const seen = new Set(entries)
  for (const entry of seen) {
    if (entry.type === 'element') for (const below of entry.attributes.concat(entry.children)) seen.add(below)
    else if (entry.type === 'link') {
      if (ID_NAMES.some((name) => mayHold(entry.summary.below, name.expanded))) links.push(entry)
    } else if (isId(entry)) found?.(valueOf(entry))
  }
  return links
}

/** A value that has blocks of its own is known by their ref. */
export function valueOf({ value }: Leaf): string {
  return typeof value === 'string' ? value : String(value.ref)
}
