/** The xml, xhtml and html output methods. */
import { QName, type Namespaces } from '../atomic/qname.ts'
import { fail } from '../error.ts'
import { after, type Maybe } from '../runtime/wait.ts'
import { ANY_NODE, AXES } from '../tree/axes.ts'
import { NO_NAMESPACES, nodeName, prefixOf, type NodeName } from '../tree/entry.ts'
import { namespacesOf, withBinding } from '../tree/namespaces.ts'
import type { Node } from '../tree/node.ts'
import { stringValueOf } from '../tree/string-value.ts'
import { unicodeName, type CharacterWriter } from './characters.ts'
import { Dialect } from './dialect.ts'
import { BOOLEAN_ATTRIBUTES, escapeHtmlUri, isUriAttribute } from './html.ts'
import type { Parameters } from './parameters.ts'
import { isBlank, valueNamed, type Attribute, type Visitor } from './walk.ts'

/** An element that has started and not ended, or the document. */
interface Level {
  readonly endTag: string
  /** The bindings that the output has in force. */
  readonly declared: Namespaces
  /** Each child goes on a line of its own, and its texts, which are all white space, are left out. */
  readonly isIndented: boolean
  readonly text: 'text' | 'cdata' | 'verbatim'
  /** A `head` that has been given a content type, which replaces any of its own. */
  readonly hasContentType?: boolean
}

const DOCUMENT: Level = { endTag: '', declared: NO_NAMESPACES, isIndented: false, text: 'text' }

/** Takes the children of one document. */
export class MarkupWriter implements Visitor {
  readonly #output: CharacterWriter
  readonly #parameters: Parameters
  readonly #dialect: Dialect
  readonly #open: Level[] = []
  /** How many of the open elements are left out. */
  #dropped = 0
  /** What the document has had so far. */
  #hasElement = false
  #hasText = false
  #isAfterMarkup = false

  constructor(output: CharacterWriter, parameters: Parameters) {
    this.#output = output
    this.#parameters = parameters
    this.#dialect = new Dialect(parameters)
    if (this.#dialect.isHtml || parameters['omit-xml-declaration']) return
    const { version, encoding, standalone } = parameters
    const last = standalone === 'omit' ? '' : ` standalone="${standalone ? 'yes' : 'no'}"`
    output.add(`<?xml version="${version || '1.0'}" encoding="${encoding}"${last}?>`)
    this.#isAfterMarkup = true
  }

  start(element: Node, attributes: readonly Attribute[]): Maybe<void> {
    const { name } = element.entry
    if (this.#dropped > 0 || this.#isReplaced(name, attributes)) {
      this.#dropped++
      return undefined
    }
    return after(namespacesOf(element), (scope) =>
      after(this.#isIndented(element, attributes), (isIndented) =>
        this.#startTag(name, attributes, scope, element.childEntries.length === 0, isIndented),
      ),
    )
  }

  end(): void {
    if (this.#dropped > 0) {
      this.#dropped--
      return
    }
    const { endTag, isIndented } = this.#open.pop() as Level
    if (isIndented) this.#output.newLine(this.#open.length)
    this.#output.add(endTag)
  }

  leaf({ kind, local }: NodeName, value: string): void {
    if (this.#dropped > 0) return
    this.#checkCharacters(value)
    if (kind === 'text') return this.#text(value)
    const { isHtml } = this.#dialect
    if (kind === 'instruction' && isHtml && value.includes('>'))
      fail('SERE0015', 'in HTML, a processing instruction cannot contain ">"')
    this.#beforeMarkup()
    const markup = kind === 'comment' ? `<!--${value}-->` : `<?${local}${value && ' '}${value}${isHtml ? '>' : '?>'}`
    this.#output.addUnmapped(markup, 'verbatim')
  }

  get #level(): Level {
    return this.#open.at(-1) ?? DOCUMENT
  }

  #text(value: string): void {
    const level = this.#level
    if (value === '' || level.isIndented) return
    if (level === DOCUMENT) {
      this.#checkMayBeFragment('text outside its element')
      this.#hasText ||= !isBlank(value)
      this.#isAfterMarkup = false
    }
    if (level.text !== 'cdata') return this.#output.addMapped(value, level.text)
    this.#output.addCdata(value)
  }

  #startTag(
    name: NodeName,
    attributes: readonly Attribute[],
    scope: Namespaces,
    isEmpty: boolean,
    isIndented: boolean,
  ): void {
    const [output, dialect, parent] = [this.#output, this.#dialect, this.#level]
    const [tag, html] = [dialect.tagOf(name), dialect.htmlName(name)]
    if (parent === DOCUMENT) this.#beforeTopElement(name)
    this.#beforeMarkup()
    output.addUnmapped(`<${tag}`, 'verbatim')
    const declared = this.#declare(dialect.bindingsOf(name, attributes, scope), parent.declared)
    for (const attribute of attributes) this.#attribute(attribute, html)
    const hasContentType = html === 'head' && this.#parameters['include-content-type']
    const isClosed = isEmpty && !hasContentType
    output.add(isClosed ? dialect.emptyEnding(name) : '>')
    const isScript = parent.text === 'verbatim' || (dialect.isHtml && (html === 'script' || html === 'style'))
    const text = isScript ? 'verbatim' : dialect.hasCdata(name) ? 'cdata' : 'text'
    this.#open.push({ endTag: isClosed ? '' : `</${tag}>`, declared, isIndented, text, hasContentType })
    if (hasContentType) this.#contentType(name, scope)
  }

  /** Writes the declarations that lead from `outer` to `wanted`, and gives what is then in force. */
  #declare(wanted: Namespaces, outer: Namespaces): Namespaces {
    if (wanted === outer) return outer
    const undeclares = this.#parameters['undeclare-prefixes'] && !this.#dialect.isHtml
    const changes = [...wanted].filter(([prefix, uri]) => outer.get(prefix) !== uri)
    let declared = wanted
    for (const [prefix, uri] of outer) {
      if (wanted.has(prefix)) continue
      if (prefix === '' || undeclares) changes.push([prefix, ''])
      else declared = withBinding(declared, prefix, uri)
    }
    for (const [prefix, uri] of changes) {
      this.#output.addUnmapped(prefix === '' ? ' xmlns="' : ` xmlns:${prefix}="`, 'verbatim')
      this.#output.addUnmapped(uri, 'attribute')
      this.#output.add('"')
    }
    return declared
  }

  #attribute({ name, value }: Attribute, element: string | undefined): void {
    const output = this.#output
    const isOfHtml = element !== undefined && name.uri === ''
    const lower = isOfHtml ? name.local.toLowerCase() : ''
    const hasHtmlSyntax = this.#dialect.isHtml && element !== undefined
    this.#checkCharacters(value)
    output.addUnmapped(` ${name.qname}`, 'verbatim')
    if (hasHtmlSyntax && BOOLEAN_ATTRIBUTES.has(lower) && value.toLowerCase() === lower) return
    const context = this.#level.text === 'verbatim' ? 'verbatim' : hasHtmlSyntax ? 'html-attribute' : 'attribute'
    const isUri = isOfHtml && this.#parameters['escape-uri-attributes'] && isUriAttribute(element, lower)
    output.add('="')
    if (isUri) output.addUnmapped(escapeHtmlUri(value.normalize('NFC')), context)
    else output.addMapped(value, context)
    output.add('"')
  }

  #contentType(head: NodeName, scope: Namespaces): void {
    const content = `${this.#parameters['media-type'] || 'text/html'}; charset=${this.#parameters.encoding}`
    const attributes = Object.entries({ 'http-equiv': 'Content-Type', content }).map(([local, value]) => ({
      name: nodeName('attribute', new QName('', local)),
      value,
    }))
    this.#startTag(nodeName('element', new QName(head.uri, 'meta', prefixOf(head))), attributes, scope, true, false)
    this.end()
  }

  #isReplaced(name: NodeName, attributes: readonly Attribute[]): boolean {
    if (!this.#level.hasContentType || this.#dialect.htmlName(name) !== 'meta') return false
    return attributes.some(
      ({ name: { qname }, value }) =>
        qname.toLowerCase() === 'http-equiv' && value.trim().toLowerCase() === 'content-type',
    )
  }

  /** Only an element that holds elements and no words is indented, and only if all its ancestors are. */
  #isIndented(element: Node, attributes: readonly Attribute[]): Maybe<boolean> {
    const [dialect, { name }] = [this.#dialect, element.entry]
    if (!this.#parameters.indent || (this.#level !== DOCUMENT && !this.#level.isIndented)) return false
    if (!dialect.mayIndentIn(name) || valueNamed(attributes, 'xml:space')?.trim() === 'preserve') return false
    const isShown = dialect.htmlName(name) !== 'head'
    let hasElement = false
    const isMixed = AXES.child(element, ANY_NODE, (child) => {
      if (child.kind === 'text') return after(stringValueOf(child), (text) => !isBlank(text))
      hasElement ||= child.kind === 'element'
      return child.kind === 'element' && isShown && dialect.isInline(child.entry.name)
    })
    return after(isMixed, (found) => hasElement && !found)
  }

  #beforeTopElement(name: NodeName): void {
    if (this.#hasElement) return this.#checkMayBeFragment('several elements')
    this.#hasElement = true
    const doctype = this.#dialect.doctypeOf(name, this.#hasText)
    if (doctype === '') return
    this.#beforeMarkup()
    this.#output.addUnmapped(doctype, 'verbatim')
    this.#isAfterMarkup = true
  }

  #beforeMarkup(): void {
    const level = this.#level
    if (level.isIndented) this.#output.newLine(this.#open.length)
    if (level !== DOCUMENT) return
    if (this.#isAfterMarkup && this.#parameters.indent) this.#output.newLine(0)
    // Between the nodes of an HTML fragment, white space could show.
    this.#isAfterMarkup = this.#dialect.isXml
  }

  #checkMayBeFragment(what: string): void {
    if (this.#dialect.isHtml || (this.#parameters.standalone === 'omit' && !this.#parameters['doctype-system'])) return
    fail('SEPM0004', `with standalone or doctype-system, the output must be a document, but it has ${what}`)
  }

  #checkCharacters(text: string): void {
    const control = this.#dialect.isHtml && !this.#dialect.isHtml5 && /[\x7F-\x9F]/.exec(text)
    if (control) fail('SERE0014', `HTML before version 5 forbids ${unicodeName(control[0])}`)
  }
}
