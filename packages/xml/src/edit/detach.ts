/** Nodes out of their place. */
import { element, leaf, type Element, type Leaf, type Link } from '../form/entry.ts'
import { XMLNS_URI } from '../syntax/namespaces.ts'
import { attributesOf, NO_SCOPE, stringOf } from '../tree/content.ts'
import type { Task } from '../tree/task.ts'
import { Rewriter } from './rewrite.ts'
import { packList, packValue } from './seal.ts'
import type { Fragment } from './types.ts'

/** The node with all its namespaces declared on it. */
export function* standalone(fragment: Fragment, inspects?: (link: Link) => boolean): Task<Element | Leaf> {
  if (fragment.entry.type === 'leaf') return fragment.entry
  return yield* new Rewriter(new Map(), inspects).placed(fragment, NO_SCOPE, 0)
}

/** The same node with its start tag in memory, so that it can be compared and built upon without waiting. */
export function* resident(fragment: Fragment): Task<Fragment> {
  const { entry, scope } = fragment
  if (entry.type === 'leaf' || isResident(fragment)) return fragment
  const attributes = []
  for (const attribute of yield* attributesOf(entry)) {
    const { name, value } = attribute
    attributes.push(name.uri === XMLNS_URI ? leaf(name, packValue('attribute', yield* stringOf(value))) : attribute)
  }
  return { entry: element(entry.name, packList(attributes), entry.children), scope }
}

export function isResident({ entry }: Fragment): boolean {
  return (
    entry.type === 'leaf' ||
    entry.attributes.every(
      (held) => held.type === 'leaf' && (typeof held.value === 'string' || held.name.uri !== XMLNS_URI),
    )
  )
}
