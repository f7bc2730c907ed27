/** The prefixes in scope, as Namespaces in XML 1.0 defines them. Look-ups take the same time at any depth. */
import { detached } from '@shoal/core'
import { Malformed } from './errors.ts'
import { MAX_NAME_CHARS, overLimit } from './limits.ts'

const XML_URI = 'http://www.w3.org/XML/1998/namespace'
export const XMLNS_URI = 'http://www.w3.org/2000/xmlns/'

/** The prefix that an attribute of this name declares: '' for the default namespace, undefined if it declares none. */
export function declaredPrefix(qname: string): string | undefined {
  return qname === 'xmlns' || qname.startsWith('xmlns:') ? qname.slice('xmlns:'.length) : undefined
}

export class NamespaceScope {
  readonly #uris = new Map([
    ['', ''],
    ['xml', XML_URI],
  ])
  readonly #shadowed: { depth: number; prefix: string; uri: string | undefined }[] = []

  /** Binds `prefix` for the element at `depth`, and says whether that changed anything. */
  declare(prefix: string, uri: string, depth: number): boolean {
    checkDeclaration(prefix, uri)
    const before = this.#uris.get(prefix)
    if (before === uri) return false
    this.#shadowed.push({ depth, prefix, uri: before })
    this.#uris.set(prefix, detached(uri))
    return true
  }

  /** Undoes the declarations of the element at `depth`. */
  leave(depth: number): void {
    for (let last = this.#shadowed.at(-1); last?.depth === depth; last = this.#shadowed.at(-1)) {
      this.#shadowed.pop()
      if (last.uri === undefined) this.#uris.delete(last.prefix)
      else this.#uris.set(last.prefix, last.uri)
    }
  }

  elementUri(qname: string): string {
    const prefix = qname.slice(0, Math.max(qname.indexOf(':'), 0))
    const uri = this.#uris.get(prefix)
    if (uri !== undefined) return uri
    if (prefix === 'xmlns') throw new Malformed(`the element <${qname}> may not have the reserved prefix xmlns`)
    throw new Malformed(`the prefix of ${qname} is not declared. Add xmlns:${prefix}="…" here or on an ancestor`)
  }

  attributeUri(qname: string): string {
    if (declaredPrefix(qname) !== undefined) return XMLNS_URI
    return qname.includes(':') ? this.elementUri(qname) : ''
  }
}

function checkDeclaration(prefix: string, uri: string): void {
  if (uri.length > MAX_NAME_CHARS) throw new Malformed(overLimit('a namespace URI', MAX_NAME_CHARS, 'characters'))
  if (prefix === 'xmlns' || uri === XMLNS_URI) {
    throw new Malformed(`the prefix xmlns and the namespace ${XMLNS_URI} may not be declared`)
  }
  if ((prefix === 'xml') !== (uri === XML_URI)) {
    throw new Malformed(`the prefix xml and the namespace ${XML_URI} may only be bound to each other`)
  }
  if (prefix !== '' && uri === '') throw new Malformed(`the prefix ${prefix} may not be bound to an empty URI`)
}
