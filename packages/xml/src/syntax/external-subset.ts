/** Reads a DTD that the caller supplies, as the document's external subset. The files that it names are never read. */
import { charactersOf } from './characters.ts'
import { readTextDeclaration } from './declaration.ts'
import { SubsetReader, type AttributeRules } from './doctype.ts'
import type { Entities } from './entities.ts'
import { Malformed, Unreadable } from './errors.ts'
import { MAX_TOKEN_CHARS, overLimit } from './limits.ts'
import { Scanner } from './scanner.ts'
import { SourceWindow } from './source-window.ts'

/** Decodes a DTD. It is read later, as the internal subset comes first and may set its parameter entities. */
export async function decodeDtd(dtd: string | Uint8Array): Promise<SourceWindow> {
  const window = new SourceWindow('dtd')
  const pieces: string[] = []
  let chars = 0
  try {
    for await (const text of charactersOf(dtd, () => undefined)) {
      pieces.push(text)
      chars += text.length
      if (chars > MAX_TOKEN_CHARS) throw new Unreadable(overLimit('the DTD', MAX_TOKEN_CHARS, 'characters'))
    }
  } catch (error) {
    window.append(pieces.join(''))
    throw error instanceof Unreadable ? window.errorAtEnd(error.message) : error
  }
  window.append(pieces.join(''))
  window.end()
  return window
}

/** Adds to `entities`, and gives the attribute rules of both subsets. Throws `XmlError`. */
export function readExternalSubset(
  dtd: SourceWindow,
  entities: Entities,
  { internal, standalone }: { internal: ReadonlyMap<string, AttributeRules> | undefined; standalone: boolean },
): ReadonlyMap<string, AttributeRules> {
  const subset = new SubsetReader(entities, standalone, 'external')
  for (const [element, { types, defaults, ids }] of internal ?? []) {
    subset.attributeRules.set(element, { types: new Map(types), defaults: new Map(defaults), ids: new Map(ids) })
  }
  entities.hasDtd = true
  try {
    new ExternalReader(dtd, entities, subset).read(standalone)
  } catch (error) {
    throw error instanceof Malformed ? dtd.errorAtMark(error.message) : error
  }
  return subset.attributeRules
}

class ExternalReader {
  readonly #dtd: Scanner
  readonly #entities: Entities
  readonly #subset: SubsetReader
  readonly #expansions: Scanner[] = []
  #openSections = 0

  constructor(dtd: Scanner, entities: Entities, subset: SubsetReader) {
    this.#dtd = dtd
    this.#entities = entities
    this.#subset = subset
  }

  read(standalone: boolean): void {
    readTextDeclaration(this.#dtd)
    for (let scanner = this.#current(); scanner.peek() !== ''; scanner = this.#current()) {
      if (scanner.skipSpace()) continue
      scanner.mark = scanner.position
      if (scanner.take('%')) {
        const reference = scanner.parameterReference()
        if ((this.#entities.find(reference)?.kind ?? 'internal') === 'internal') this.#enter(reference)
        else {
          this.#entities.skippedInDtd ??= reference
          // The file may override what follows, so that must not be applied (XML 1.0, 5.1).
          if (!standalone) return
        }
      } else if (scanner.take('<!--')) scanner.comment()
      else if (scanner.take('<?')) scanner.instruction()
      else if (scanner.take('<![')) this.#section(scanner)
      else if (this.#openSections > 0 && scanner.take(']]>')) this.#openSections--
      else this.#declaration(scanner)
    }
    if (this.#openSections > 0) this.#dtd.fail('the DTD ends inside an INCLUDE section')
  }

  #declaration(scanner: Scanner): void {
    const start = scanner.position
    if (scanner.peek() !== '<' || scanner.peek(1) !== '!') scanner.expected('a declaration such as <!ENTITY …>')
    const text = this.#expandUpTo('>')
    if (text !== scanner.since(start)) return this.#subset.declaration(new Scanner(text))
    // Read in place, a fault keeps its exact column.
    scanner.position = start
    this.#subset.declaration(scanner)
  }

  #section(opening: Scanner): void {
    const keyword = /^\s*(INCLUDE|IGNORE)\s*\[$/.exec(this.#expandUpTo('['))?.[1]
    if (!keyword) opening.fail('a conditional section must start with <![INCLUDE[ or <![IGNORE[', opening.mark)
    if (keyword === 'INCLUDE') this.#openSections++
    else skipIgnored(this.#current())
  }

  /** The text up to and with `end`, with the parameter entities outside its literals replaced (XML 1.0, 4.4.8). */
  #expandUpTo(end: '>' | '['): string {
    const plain = end === '>' ? /[^>%"']+/y : /[^[%"']+/y
    let text = ''
    for (let last = this.#current(), scanner = last; ; last = scanner, scanner = this.#current()) {
      if (scanner !== last) text += ' '
      const next = scanner.peek()
      if (next === '' || scanner.take(end)) return text + next
      if (next === '"' || next === "'") {
        scanner.position++
        text += next + scanner.until(next, 'a quoted value in the declaration') + next
      } else if (!scanner.take('%')) text += scanner.run(plain)
      else if (/[ \t\n\r]/.test(scanner.peek())) text += '%'
      else {
        this.#enter(scanner.parameterReference())
        text += ' '
      }
    }
  }

  #enter(reference: string): void {
    this.#expansions.push(this.#entities.enter(reference))
  }

  /** The innermost text that has more to read, or else the DTD itself. */
  #current(): Scanner {
    for (let scanner = this.#expansions.at(-1); scanner; scanner = this.#expansions.at(-1)) {
      if (scanner.peek() !== '') return scanner
      this.#entities.leave(scanner)
      this.#expansions.pop()
    }
    return this.#dtd
  }
}

function skipIgnored(scanner: Scanner): void {
  for (let depth = 1; depth > 0;) {
    if (scanner.take('<![')) depth++
    else if (scanner.take(']]>')) depth--
    else if (scanner.run(/[^][^<\]]*/y) === '')
      scanner.fail('the IGNORE section that starts here is never closed', scanner.mark)
  }
}
