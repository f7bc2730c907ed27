/**
 * A streaming parser for XML 1.0 with namespaces. It reads one token a step, so its caller can pause anywhere, even
 * inside an entity. A step changes nothing until its token is whole, so an incomplete one is simply read again.
 */
import { readDeclaration } from './declaration.ts'
import { readDoctype, type AttributeRules, type Doctype } from './doctype.ts'
import { Entities, PREDEFINED_ENTITIES } from './entities.ts'
import { Malformed } from './errors.ts'
import { readExternalSubset } from './external-subset.ts'
import { MAX_DEPTH, MAX_TOKEN_CHARS, overLimit } from './limits.ts'
import { NamespaceScope } from './namespaces.ts'
import { INCOMPLETE, type Scanner } from './scanner.ts'
import type { SourceWindow } from './source-window.ts'
import { readStartTag, resolveAttributes, type Attribute } from './start-tag.ts'

/** Is told what a document means, in order. */
export interface ContentHandler {
  doctype(text: string): void
  startElement(qname: string, uri: string, attributes: readonly Attribute[]): void
  endElement(): void
  /** One text node may come in any number of parts, each of whole characters. */
  text(part: string): void
  comment(text: string): void
  instruction(target: string, data: string): void
}

const TEXT_RUN = /\]?[^<&\]]*/y

export class Parser {
  readonly #source: SourceWindow
  readonly #handler: ContentHandler
  readonly #scope = new NamespaceScope()
  readonly #openElements: string[] = []
  /** The entities being read, innermost last, each with the depth at which it must end. */
  readonly #expansions: { scanner: Scanner; depth: number }[] = []
  #state: 'start' | 'prolog' | 'content' | 'cdata' | 'epilog' | 'end' = 'start'
  #standalone = false
  #doctype: Doctype | undefined
  #entities: Entities
  readonly #dtd: SourceWindow | undefined
  #attributeRules: ReadonlyMap<string, AttributeRules> | undefined

  constructor(source: SourceWindow, handler: ContentHandler, dtd?: SourceWindow) {
    this.#dtd = dtd
    this.#source = source
    this.#handler = handler
    this.#entities = new Entities(source)
  }

  /** Reads a token. False when the source must grow first, or the document has ended. Throws `XmlError`. */
  step(): boolean {
    const source = this.#source
    if (this.#state === 'end' || !source.ready) return false
    const start = source.position
    try {
      this.#token(this.#expansions.at(-1)?.scanner ?? source)
      this.#checkToken(start, source.position - start)
      return true
    } catch (error) {
      if (error instanceof Malformed) throw source.errorAtMark(error.message)
      if (error !== INCOMPLETE) throw error
      source.position = start
      this.#checkToken(start, source.unreadChars)
      source.waitForMore()
      return false
    }
  }

  #checkToken(start: number, chars: number): void {
    if (chars <= MAX_TOKEN_CHARS) return
    this.#source.mark = start
    const cause = overLimit('the markup that starts here', MAX_TOKEN_CHARS, 'characters')
    throw this.#source.errorAtMark(`${cause}, or is never closed`)
  }

  #token(scanner: Scanner): void {
    scanner.mark = scanner.position
    const next = scanner.peek()
    if (next === '') this.#endOfText(scanner)
    else if (this.#state === 'start') {
      this.#standalone = readDeclaration(scanner).standalone
      this.#state = 'prolog'
    } else if (this.#state === 'cdata') this.#cdata(scanner)
    else if (next === '<') this.#markup(scanner)
    else if (this.#state !== 'content') this.#spaceOutsideRoot(scanner)
    else if (next === '&') this.#reference(scanner)
    else this.#text(scanner)
  }

  #markup(scanner: Scanner): void {
    scanner.position++
    if (scanner.take('/')) this.#endTag(scanner)
    else if (scanner.take('?')) {
      const { target, data } = scanner.instruction()
      this.#handler.instruction(target, data)
    } else if (!scanner.take('!')) this.#startTag(scanner)
    else if (scanner.take('--')) this.#handler.comment(scanner.comment())
    else if (scanner.take('DOCTYPE')) this.#readDoctype(scanner)
    else if (this.#state !== 'content') scanner.expected('"--" or "DOCTYPE" after "<!"')
    else if (scanner.take('[CDATA[')) this.#state = 'cdata'
    else scanner.expected('"--" or "[CDATA[" after "<!"')
  }

  #readDoctype(scanner: Scanner): void {
    if (this.#state !== 'prolog' || this.#doctype) {
      scanner.fail('a DOCTYPE may come only once, before the root element', scanner.mark)
    }
    this.#entities = new Entities(this.#source)
    this.#doctype = readDoctype(scanner, this.#entities, this.#standalone)
    this.#handler.doctype(this.#doctype.text)
  }

  #startTag(scanner: Scanner): void {
    const start = scanner.mark
    const tag = readStartTag(scanner)
    scanner.mark = start
    if (this.#state === 'epilog') scanner.fail(`a document has one root element, and <${tag.qname}> is a second`, start)
    const depth = this.#openElements.push(tag.qname)
    if (depth > MAX_DEPTH) scanner.fail(overLimit('the nesting of elements', MAX_DEPTH, 'levels'), start)

    if (this.#state === 'prolog') this.#attributeRules = this.#readDtd()
    const rules = this.#attributeRules?.get(tag.qname)
    const keptDefaults = rules && this.#doctype?.attributeRules.get(tag.qname)?.defaults
    const attributes =
      tag.attributes.length > 0 || rules
        ? resolveAttributes(scanner, tag, { entities: this.#entities, rules, keptDefaults, scope: this.#scope, depth })
        : []
    this.#state = 'content'
    this.#handler.startElement(tag.qname, this.#scope.elementUri(tag.qname), attributes)
    if (tag.isEmpty) this.#closeElement()
  }

  /** Done at the root element, as a document need have no DOCTYPE. */
  #readDtd(): ReadonlyMap<string, AttributeRules> | undefined {
    const internal = this.#doctype?.attributeRules
    if (!this.#dtd) return internal
    return readExternalSubset(this.#dtd, this.#entities, { internal, standalone: this.#standalone })
  }

  #endTag(scanner: Scanner): void {
    const open = this.#openElements.at(-1)
    const mayEnd = this.#openElements.length !== (this.#expansions.at(-1)?.depth ?? 0)
    const start = scanner.position
    if (mayEnd && open !== undefined && scanner.take(open) && scanner.take('>')) return this.#closeElement()

    scanner.position = start
    const qname = scanner.qualifiedName('a name after "</"')
    scanner.skipSpace()
    scanner.expect('>')
    if (!mayEnd) scanner.fail(`</${qname}> has no start tag`, scanner.mark)
    if (qname !== open) scanner.fail(`expected </${open}>, but found </${qname}>`, scanner.mark)
    this.#closeElement()
  }

  #closeElement(): void {
    this.#scope.leave(this.#openElements.length)
    this.#openElements.pop()
    if (this.#openElements.length === 0) this.#state = 'epilog'
    this.#handler.endElement()
  }

  // Text and CDATA stop before each "]", so that a "]]>" is seen wherever the input is split.
  #text(scanner: Scanner): void {
    if (scanner.take(']]>')) scanner.fail('"]]>" is not allowed in text. Write it as ]]&gt;', scanner.mark)
    this.#handler.text(scanner.run(TEXT_RUN))
  }

  #cdata(scanner: Scanner): void {
    if (scanner.take(']]>')) this.#state = 'content'
    else this.#handler.text(scanner.run(/\]?[^\]]*/y))
  }

  #spaceOutsideRoot(scanner: Scanner): void {
    if (scanner.run(/[ \t\n]+/y) !== '') return
    scanner.expected(this.#state === 'prolog' ? 'the root element' : 'no text after the root element')
  }

  #reference(scanner: Scanner): void {
    scanner.position++
    if (scanner.take('#')) return this.#handler.text(scanner.characterReference())
    const name = scanner.entityReference()
    const character = PREDEFINED_ENTITIES.get(name)
    if (character !== undefined) return this.#handler.text(character)
    this.#expansions.push({ scanner: this.#entities.enter(`&${name};`), depth: this.#openElements.length })
  }

  #endOfText(scanner: Scanner): void {
    if (this.#state === 'cdata') scanner.fail('the input ends inside a CDATA section')
    const expansion = this.#expansions.pop()
    if (this.#openElements.length > (expansion?.depth ?? 0)) {
      scanner.fail(`the input ends before <${this.#openElements.at(-1)}> is closed`)
    }
    if (expansion) this.#entities.leave(scanner)
    else if (this.#state === 'epilog') this.#state = 'end'
    else scanner.fail(this.#state === 'start' ? 'the input is empty' : 'the document has no root element')
  }
}
