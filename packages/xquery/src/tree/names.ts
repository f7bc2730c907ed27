/** The names and values that new nodes may have. */
import { textOf, typeOf, type Atomic } from '../atomic/atomic.ts'
import { isNcName, QName, splitQName, XML_URI, XMLNS_URI, type Namespaces } from '../atomic/qname.ts'
import { normalizeSpace } from '../atomic/text.ts'
import { ANY_URI, STRING, UNTYPED } from '../atomic/types.ts'
import { fail, quoted } from '../error.ts'
import { describe, type Sequence } from '../values/item.ts'
import { leafEntry, nodeName, type LeafEntry, type NodeKind, type NodeName } from './entry.ts'

/** `items` have been atomized. */
export function computedName(kind: NodeKind, items: Sequence, namespaces: Namespaces): NodeName {
  if (kind === 'document' || kind === 'text' || kind === 'comment') return nodeName(kind)
  const value = (items[0] ?? (kind === 'namespace' ? '' : undefined)) as Atomic | undefined
  const isQualified = kind === 'element' || kind === 'attribute'
  const isText = value !== undefined && [STRING, UNTYPED].includes(typeOf(value).primitive)
  if (value === undefined || items.length > 1 || !(isText || (isQualified && value instanceof QName))) {
    fail('XPTY0004', `the name of a node cannot be ${describe(items)}`)
  }
  const text = normalizeSpace(textOf(value))
  if (isQualified) return qualifiedName(kind, value instanceof QName ? value : resolved(text, kind, namespaces))
  if (!isNcName(text) && (kind === 'instruction' || text !== '')) {
    fail(kind === 'instruction' ? 'XQDY0041' : 'XQDY0074', `${quoted(text)} is not a name without a colon`)
  }
  if (kind === 'instruction' && text.toLowerCase() === 'xml')
    fail('XQDY0064', 'a processing instruction cannot be named "xml"')
  return nodeName(kind, new QName('', text))
}

export function newLeaf(name: NodeName, value: string): LeafEntry {
  const { kind, local, uri } = name
  if (kind === 'comment' && /--|-$/.test(value)) fail('XQDY0072', 'a comment may not contain "--" or end with "-"')
  if (kind === 'instruction' && value.includes('?>')) fail('XQDY0026', 'a processing instruction may not contain "?>"')
  if (kind === 'namespace' && (value === '' || isReserved(local, value))) {
    fail('XQDY0101', `the prefix "${local}" cannot stand for ${quoted(value)}`)
  }
  if (kind === 'instruction') return leafEntry(name, value.replace(/^[ \t\r\n]+/, ''))
  return leafEntry(name, uri === XML_URI && local === 'id' ? normalizeSpace(value) : value)
}

export function checkNamespaceUri(items: Sequence): void {
  const [value] = items as readonly Atomic[]
  if (items.length > 1 || (value !== undefined && ![STRING, UNTYPED, ANY_URI].includes(typeOf(value).primitive))) {
    fail('XPTY0004', `the URI of a namespace cannot be ${describe(items)}`)
  }
}

/** Reads `local`, `prefix:local` or `Q{uri}local`. The first is in the namespace `defaultUri`. */
export function resolveName<T>(
  text: string,
  namespaces: Namespaces,
  defaultUri: string,
  refuse: (reason: string) => T,
): QName | T {
  const trimmed = normalizeSpace(text)
  const [, braced, rest = trimmed] = /^Q\{([^{}]*)\}(.*)$/.exec(trimmed) ?? []
  const name = splitQName(rest)
  if (!name || (braced !== undefined && name.prefix !== '')) return refuse(`${quoted(text)} is not a valid name`)
  if (name.prefix === '') return new QName(braced === undefined ? defaultUri : normalizeSpace(braced), name.local)
  const uri = namespaces.get(name.prefix)
  return uri ? new QName(uri, name.local, name.prefix) : refuse(`the prefix ${name.prefix} is not declared`)
}

function resolved(text: string, kind: NodeKind, namespaces: Namespaces): QName {
  const defaultUri = kind === 'attribute' ? '' : (namespaces.get('') ?? '')
  return resolveName(text, namespaces, defaultUri, (reason) => fail('XQDY0074', reason))
}

function qualifiedName(kind: NodeKind, { uri, local, prefix }: QName): NodeName {
  const needsPrefix = prefix === '' && uri !== '' && kind === 'attribute'
  const name = new QName(uri, local, needsPrefix ? (uri === XML_URI ? 'xml' : 'ns0') : prefix)
  if (isReserved(name.prefix, uri) || (kind === 'attribute' && uri === '' && local === 'xmlns')) {
    fail(kind === 'element' ? 'XQDY0096' : 'XQDY0044', `an ${kind} cannot have the reserved name ${String(name)}`)
  }
  return nodeName(kind, name)
}

function isReserved(prefix: string, uri: string): boolean {
  return prefix === 'xmlns' || uri === XMLNS_URI || (prefix === 'xml') !== (uri === XML_URI)
}
