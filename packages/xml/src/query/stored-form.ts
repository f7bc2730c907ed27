/** Puts the nodes that a query gives into the stored form. What it has copied from a document keeps its blocks. */
import { InvalidInputError } from '@shoal/core'
import type * as xquery from '@shoal/xquery'
import { checkBinding, checkCharacters, checkName, prefixOf } from '../edit/checks.ts'
import { commentFragment, instructionFragment, textFragment } from '../edit/fragments.ts'
import { Rewriter } from '../edit/rewrite.ts'
import { packList, packValue } from '../edit/seal.ts'
import { attributeLeaf, byName, checkSize } from '../edit/start-tag.ts'
import type { Scope } from '../edit/types.ts'
import { element, leaf, type Element, type Leaf, type Link } from '../form/entry.ts'
import { Name } from '../form/name.ts'
import { MAX_DEPTH, overLimit } from '../syntax/limits.ts'
import { XMLNS_URI } from '../syntax/namespaces.ts'
import { changedPrefixes, extended, NO_SCOPE } from '../tree/content.ts'
import { subtask, type Task } from '../tree/task.ts'

const REWRITER = new Rewriter(new Map())
const NONE: readonly Leaf[] = []
const storedNames = new WeakMap<object, Name>()

export function isStored(entry: xquery.Entry): entry is Element | Leaf {
  return 'fingerprint' in entry
}

/** `entry` as the child of an element that has `depth` levels and the scope `outer`. */
export function* storedElement(entry: xquery.ElementEntry, outer: Scope, depth: number): Task<Element | Leaf> {
  const { namespaces = NO_SCOPE, original = entry } = entry.construction ?? {}
  if (isStored(original)) return yield* REWRITER.placed({ entry: original, scope: namespaces }, outer, depth)
  if (depth >= MAX_DEPTH) throw new InvalidInputError(overLimit('the nesting of elements', MAX_DEPTH, 'levels'))

  const name = nameOf(entry.name)
  const isPlain = namespaces.size === 0 && outer.size === 0 && name.uri === ''
  const scope = isPlain ? outer : extended(outer, new Map(namespaces).set(prefixOf(name.qname), name.uri))
  const attributes = scope === outer && entry.attributes.length === 0 ? NONE : startTagOf(entry, outer, scope)
  if (attributes.length > 0) yield* checkSize(name, attributes)

  const children = []
  for (const child of entry.children as readonly (xquery.ElementEntry | xquery.LeafEntry)[]) {
    if (child.type === 'leaf') children.push(storedLeaf(child))
    else
      children.push(
        scope.size === 0 && isStored(child) ? child : yield* subtask(storedElement(child, scope, depth + 1)),
      )
  }
  return element(name, packList(attributes), packList(children))
}

export function storedLeaf(entry: xquery.LeafEntry): Leaf {
  const { name, value } = entry
  if ('fingerprint' in entry) return entry as Leaf
  if (typeof value !== 'string') return leaf(nameOf(name), value as Link)
  if (name.kind === 'text') return textFragment(value).entry as Leaf
  if (name.kind === 'comment') return commentFragment(value).entry as Leaf
  if (name.kind === 'instruction') return instructionFragment(name.qname, value).entry as Leaf
  checkCharacters(value, 'an attribute')
  return leaf(nameOf(name), packValue('attribute', value))
}

function startTagOf({ attributes }: xquery.ElementEntry, outer: Scope, scope: Scope): Leaf[] {
  const declarations = changedPrefixes(outer, scope).map((prefix) => declaration(prefix, scope.get(prefix) ?? ''))
  return declarations.sort(byName).concat((attributes as readonly xquery.LeafEntry[]).map(storedLeaf).sort(byName))
}

function declaration(prefix: string, uri: string): Leaf {
  checkBinding(prefix, uri)
  return attributeLeaf(prefix === '' ? 'xmlns' : `xmlns:${prefix}`, XMLNS_URI, uri)
}

function nameOf(given: xquery.LeafEntry['name']): Name {
  const known = given instanceof Name ? given : storedNames.get(given)
  if (known) return known
  checkName(given.qname)
  const name = new Name(given.kind as Name['kind'], given.qname, given.uri)
  storedNames.set(given, name)
  return name
}
