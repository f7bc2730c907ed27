/** How the parameters make the xml, xhtml and html methods treat a name. */
import type { Namespaces } from '../atomic/qname.ts'
import { fail, quoted } from '../error.ts'
import { prefixOf, type NodeName } from '../tree/entry.ts'
import { withBinding } from '../tree/namespaces.ts'
import { BLOCKS, EMPTY_IN_HTML4, EMPTY_IN_HTML5, FORMATTED, HTML5_URIS, XHTML_URI } from './html.ts'
import type { Parameters } from './parameters.ts'
import type { Attribute } from './walk.ts'

export class Dialect {
  readonly isHtml: boolean
  readonly isXml: boolean
  /** With the html or the xhtml method. */
  readonly isHtml5: boolean
  readonly #parameters: Parameters
  /** In lower case, for the HTML elements that `suppress-indentation` names. */
  readonly #unindented: ReadonlySet<string>

  /** Fails if the parameters do not go together. */
  constructor(parameters: Parameters) {
    this.#parameters = parameters
    this.isHtml = parameters.method === 'html'
    this.isXml = parameters.method !== 'html' && parameters.method !== 'xhtml'
    const version = parameters['html-version'] || (this.isHtml && parameters.version) || '5'
    if (!this.isXml && !(Number(version) >= 1 && Number(version) <= 5))
      fail('SESU0013', `the HTML version ${quoted(version)} is not supported`)
    if (!this.isHtml) checkXmlParameters(parameters)
    this.isHtml5 = !this.isXml && Number(version) === 5
    this.#unindented = new Set(
      Array.from(parameters['suppress-indentation'], (name) => {
        const end = name.lastIndexOf('}')
        return this.htmlName({ uri: name.slice(2, end), local: name.slice(end + 1) })
      }).filter((name) => name !== undefined),
    )
  }

  /** In lower case, if the element is written as one of HTML. */
  htmlName({ uri, local }: Pick<NodeName, 'uri' | 'local'>): string | undefined {
    if (this.isXml) return undefined
    const isKnown = this.isHtml5 ? uri === '' || uri === XHTML_URI : uri === (this.isHtml ? '' : XHTML_URI)
    return isKnown ? local.toLowerCase() : undefined
  }

  tagOf({ uri, local, qname }: NodeName): string {
    return this.isHtml5 && HTML5_URIS.has(uri) ? local : qname
  }

  /** What follows the attributes of an element that has no children. */
  emptyEnding(name: NodeName): string {
    const html = this.htmlName(name)
    if (html === undefined && (this.isXml || this.isHtml)) return '/>'
    const isVoid = (this.isHtml5 ? EMPTY_IN_HTML5 : EMPTY_IN_HTML4).has(html ?? '')
    return isVoid ? (this.isHtml ? '>' : ' />') : `></${this.tagOf(name)}>`
  }

  /** Whether white space beside the element would show. */
  isInline(name: NodeName): boolean {
    const html = this.htmlName(name)
    if (html !== undefined) return !BLOCKS.has(html)
    return !this.isXml && name.uri !== XHTML_URI && HTML5_URIS.has(name.uri)
  }

  mayIndentIn(name: NodeName): boolean {
    const html = this.htmlName(name)
    if (html !== undefined && (FORMATTED.has(html) || this.#unindented.has(html))) return false
    return !this.isInline(name) && !isAmong(name, this.#parameters['suppress-indentation'])
  }

  hasCdata(name: NodeName): boolean {
    return isAmong(name, this.#parameters['cdata-section-elements']) && !(this.isHtml && this.htmlName(name))
  }

  /** The bindings that must be in force on an element whose own are `scope`. */
  bindingsOf(name: NodeName, attributes: readonly Attribute[], scope: Namespaces): Namespaces {
    let bindings = scope
    if (this.isHtml5) {
      for (const [prefix, uri] of scope) if (prefix && HTML5_URIS.has(uri)) bindings = withBinding(bindings, prefix, '')
      if (HTML5_URIS.has(name.uri)) bindings = withBinding(bindings, '', name.uri)
    }
    for (const { name: used } of attributes) if (used.uri) bindings = withBinding(bindings, prefixOf(used), used.uri)
    return bindings
  }

  /** Empty if none goes before this first element. */
  doctypeOf(name: NodeName, isAfterText: boolean): string {
    const { 'doctype-public': publicId, 'doctype-system': systemId } = this.#parameters
    const start = `<!DOCTYPE ${this.isHtml ? 'html' : this.tagOf(name)}`
    const system = systemId && (systemId.includes('"') ? ` '${systemId}'` : ` "${systemId}"`)
    if (publicId && (system || this.isHtml)) return `${start} PUBLIC "${publicId}"${system}>`
    if (system) return `${start} SYSTEM${system}>`
    return this.isHtml5 && this.htmlName(name) === 'html' && !isAfterText ? `${start}>` : ''
  }
}

function checkXmlParameters(parameters: Parameters): void {
  const version = parameters.version || '1.0'
  if (version !== '1.0' && version !== '1.1') fail('SESU0013', `the XML version ${quoted(version)} is not supported`)
  if (version === '1.0' && parameters['undeclare-prefixes']) fail('SEPM0010', 'undeclare-prefixes needs version 1.1')
  if (!parameters['omit-xml-declaration']) return
  const advice = 'needs an XML declaration. Set omit-xml-declaration to false'
  if (parameters.standalone !== 'omit') fail('SEPM0009', `standalone ${advice}`)
  if (version !== '1.0' && parameters['doctype-system']) fail('SEPM0009', `XML 1.1 with a DOCTYPE ${advice}`)
}

function isAmong({ uri, local }: NodeName, names: ReadonlySet<string>): boolean {
  return names.size > 0 && names.has(`Q{${uri}}${local}`)
}
