/** New values from their parts. Whatever would not be well-formed throws `InvalidInputError`. */
import { InvalidInputError } from '@shoal/core'
import type { XmlAttribute, XmlContent, XmlDocument, XmlName, XmlNode } from './document.ts'
import { prefixOf } from './edit/checks.ts'
import { standalone } from './edit/detach.ts'
import { elementFragment, textFragment } from './edit/fragments.ts'
import { qnameOf, qualify } from './edit/names.ts'
import { packList } from './edit/seal.ts'
import { documentOf, fragmentOf, keyAmong, nodeOf } from './node.ts'
import { declaredPrefix } from './syntax/namespaces.ts'
import { NO_SCOPE } from './tree/content.ts'
import { entriesAtHand, runNow } from './tree/task.ts'

/** A prefix is bound by a name given with its `uri`, or by an `xmlns` attribute. Children keep their own namespaces. */
export function element(
  name: XmlName,
  attributes: Readonly<Record<string, string>> | readonly XmlAttribute[] = {},
  children: readonly XmlContent[] = [],
): XmlNode {
  if (!isObject(attributes) || (isList(attributes) && !attributes.every(isObject)) || !isList(children)) {
    throw new InvalidInputError('element() takes a name, then an object of attributes, then an array of children')
  }
  const given: { name: XmlName; value: string }[] = isList(attributes)
    ? attributes.map((attribute) => ({ name: attribute, value: attribute.value }))
    : Object.entries(attributes).map(([key, value]) => ({ name: key, value }))
  const scope = new Map(typeof name === 'object' ? [[prefixOf(qnameOf(name)), name.uri]] : [])
  for (const attribute of given) {
    const prefix = typeof attribute.name === 'string' ? declaredPrefix(attribute.name) : undefined
    if (prefix !== undefined) scope.set(prefix, attribute.value)
  }
  const qualified = given.map(({ name: key, value }) => ({ name: qualify(key, 'attribute', scope), value }))
  const fragment = elementFragment(qualify(name, 'element', scope), qualified, children.map(fragmentOf))
  return nodeOf(fragment, keyAmong(children))
}

export function text(value: string): XmlNode {
  return nodeOf(textFragment(value), undefined)
}

export function document(root: XmlNode): XmlDocument {
  const fragment = fragmentOf(root)
  if (fragment.entry.type !== 'element') throw new InvalidInputError("a document's root must be an element")
  const entry = runNow(standalone(fragment, (link) => entriesAtHand(link) !== undefined))
  return documentOf({ top: packList([entry]), scope: NO_SCOPE, isDocument: true }, { key: keyAmong([root]) })
}

function isObject(value: unknown): boolean {
  return typeof value === 'object' && value !== null
}

/** `Array.isArray` does not narrow to a readonly array. */
function isList(value: unknown): value is readonly unknown[] {
  return Array.isArray(value)
}
