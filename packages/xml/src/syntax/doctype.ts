/** Reads a DOCTYPE as a processor that does not validate must (XML 1.0, 5.1): the internal subset, and nothing else. */
import { skipContentModel } from './content-model.ts'
import type { Entities, Entity } from './entities.ts'
import type { Scanner } from './scanner.ts'

export interface Doctype {
  /** What stands between `<!DOCTYPE ` and `>`: the name and identifiers in one spelling, the subset as written. */
  readonly text: string
  /** By the name of the element. */
  readonly attributeRules: ReadonlyMap<string, AttributeRules>
}

/** By the name of the attribute. */
export interface AttributeRules {
  /** A value of any type but CDATA has its spaces collapsed. */
  readonly types: Map<string, 'cdata' | 'tokens'>
  readonly defaults: Map<string, string>
}

/** Reads from after `<!DOCTYPE`, and declares what it finds in `entities`. */
export function readDoctype(scanner: Scanner, entities: Entities, standalone: boolean): Doctype {
  const subset = new SubsetReader(entities, standalone)
  scanner.expectSpace()
  const parts = [scanner.qualifiedName("the root element's name")]
  if (scanner.skipSpace() && /[SP]/.test(scanner.peek())) {
    parts.push(readExternalId(scanner, 'required'))
    entities.hasUnreadDeclarations = true
    scanner.skipSpace()
  }
  if (scanner.take('[')) {
    const text = subset.read(scanner)
    if (text.trim() !== '') parts.push(`[${text}]`)
    scanner.skipSpace()
  }
  scanner.expect('>')
  return { text: parts.join(' '), attributeRules: subset.attributeRules }
}

export function collapseSpaces(value: string): string {
  return value.replace(/ +/g, ' ').replace(/^ | $/g, '')
}

class SubsetReader {
  readonly attributeRules = new Map<string, AttributeRules>()
  readonly #entities: Entities
  readonly #standalone: boolean
  /** After a parameter entity that was not read, declarations are only checked: it may have overridden them. */
  #ignoring = false

  constructor(entities: Entities, standalone: boolean) {
    this.#entities = entities
    this.#standalone = standalone
  }

  /** Reads from after `[` to after `]`, and gives the text between them. */
  read(source: Scanner): string {
    const start = source.position
    const expansions: Scanner[] = []
    for (;;) {
      const scanner = expansions.at(-1) ?? source
      scanner.skipSpace()
      scanner.mark = scanner.position
      if (scanner === source && scanner.take(']')) return source.since(start, source.position - 1)

      if (scanner !== source && scanner.peek() === '') {
        this.#entities.leave(scanner)
        expansions.pop()
      } else if (scanner.take('%')) {
        const expansion = this.#parameterEntity(scanner)
        if (expansion) expansions.push(expansion)
      } else if (scanner.take('<!--')) scanner.comment()
      else if (scanner.take('<?')) scanner.instruction()
      else this.#declaration(scanner)
    }
  }

  #parameterEntity(scanner: Scanner): Scanner | undefined {
    const reference = `%${scanner.plainName("an entity's name")};`
    scanner.expect(';')
    const entity = this.#entities.find(reference)
    if (entity?.kind === 'internal') return this.#entities.enter(reference)
    if (!entity && this.#standalone) scanner.fail(`the entity ${reference} is not declared`, scanner.mark)
    this.#entities.hasUnreadDeclarations = true
    this.#ignoring = !this.#standalone
    return undefined
  }

  #declaration(scanner: Scanner): void {
    if (scanner.take('<!ENTITY')) this.#entity(scanner)
    else if (scanner.take('<!ATTLIST')) this.#attributeList(scanner)
    else if (scanner.take('<!ELEMENT')) {
      scanner.expectSpace()
      scanner.qualifiedName("an element's name")
      scanner.expectSpace()
      skipContentModel(scanner)
    } else if (scanner.take('<!NOTATION')) {
      scanner.expectSpace()
      scanner.plainName("a notation's name")
      scanner.expectSpace()
      readExternalId(scanner, 'optional')
    } else scanner.expected('an ELEMENT, ATTLIST, ENTITY or NOTATION declaration, or the "]" that ends them')
    scanner.skipSpace()
    scanner.expect('>')
  }

  #entity(scanner: Scanner): void {
    scanner.expectSpace()
    const isParameter = scanner.take('%')
    if (isParameter) scanner.expectSpace()
    const name = scanner.plainName("an entity's name")
    scanner.expectSpace()

    let entity: Entity = { kind: 'external' }
    if (/["']/.test(scanner.peek())) entity = { kind: 'internal', text: readEntityValue(scanner) }
    else {
      readExternalId(scanner, 'required')
      if (!isParameter && scanner.skipSpace() && scanner.take('NDATA')) {
        scanner.expectSpace()
        scanner.plainName("a notation's name")
        entity = { kind: 'unparsed' }
      }
    }
    if (!this.#ignoring) this.#entities.declare(`${isParameter ? '%' : '&'}${name};`, entity)
  }

  #attributeList(scanner: Scanner): void {
    scanner.expectSpace()
    const element = scanner.qualifiedName("an element's name")
    const rules: AttributeRules = this.attributeRules.get(element) ?? { types: new Map(), defaults: new Map() }
    this.attributeRules.set(element, rules)

    while (scanner.skipSpace() && scanner.peek() !== '>') {
      const name = scanner.qualifiedName("an attribute's name")
      scanner.expectSpace()
      const type = readAttributeType(scanner)
      scanner.expectSpace()
      const literal = readDefault(scanner)
      if (this.#ignoring) continue

      const value = literal === undefined ? undefined : this.#entities.attributeValue(literal)
      if (rules.types.has(name)) continue
      rules.types.set(name, type)
      if (value !== undefined) rules.defaults.set(name, type === 'tokens' ? collapseSpaces(value) : value)
    }
  }
}

/** Gives the identifiers in their one spelling. Only a notation may have a public identifier alone. */
function readExternalId(scanner: Scanner, systemId: 'required' | 'optional'): string {
  let keyword = 'SYSTEM'
  if (scanner.take('PUBLIC')) {
    scanner.expectSpace()
    const publicId = scanner.quoted('a public identifier')
    const illegal = /[^\w \n\r'()+,./:=?;!*#@$%-]/u.exec(publicId)
    if (illegal) scanner.fail(`${JSON.stringify(illegal[0])} is not allowed in a public identifier`, scanner.mark)
    keyword = `PUBLIC "${publicId.trim().replace(/\s+/g, ' ')}"`

    const spaced = scanner.skipSpace()
    if (systemId === 'optional' && scanner.peek() === '>') return keyword
    if (!spaced) scanner.expected('a space and a system identifier')
  } else if (scanner.take('SYSTEM')) scanner.expectSpace()
  else scanner.expected('SYSTEM or PUBLIC')

  const literal = scanner.quoted('a system identifier')
  return literal.includes('"') ? `${keyword} '${literal}'` : `${keyword} "${literal}"`
}

/** Character references are replaced now, and entity references only when the entity is used. */
function readEntityValue(scanner: Scanner): string {
  const quote = scanner.peek()
  const plain = quote === '"' ? /[^"&%]+/y : /[^'&%]+/y
  scanner.mark = scanner.position++
  let text = scanner.run(plain)
  for (; !scanner.take(quote); text += scanner.run(plain)) {
    if (scanner.take('&#')) text += scanner.characterReference()
    else if (scanner.take('&')) text += `&${scanner.entityReference()};`
    else if (scanner.peek() === '%') scanner.fail('"%" is not allowed in an entity value here. Write it as &#37;')
    else scanner.fail('the entity value that starts here is never closed', scanner.mark)
  }
  return text
}

function readAttributeType(scanner: Scanner): 'cdata' | 'tokens' {
  if (scanner.peek() === '(') {
    skipChoices(scanner, () => scanner.nameToken('a value'))
    return 'tokens'
  }
  const start = scanner.position
  const type = scanner.nameToken("an attribute's type")
  if (type === 'NOTATION') {
    scanner.expectSpace()
    skipChoices(scanner, () => scanner.plainName("a notation's name"))
  } else if (!/^(CDATA|ID|IDREFS?|ENTITY|ENTITIES|NMTOKENS?)$/.test(type)) {
    scanner.fail(`${type} is not a type of attribute`, start)
  }
  return type === 'CDATA' ? 'cdata' : 'tokens'
}

function skipChoices(scanner: Scanner, skipChoice: () => void): void {
  scanner.expect('(')
  do {
    scanner.skipSpace()
    skipChoice()
    scanner.skipSpace()
  } while (scanner.take('|'))
  scanner.expect(')')
}

function readDefault(scanner: Scanner): string | undefined {
  if (scanner.take('#REQUIRED') || scanner.take('#IMPLIED')) return undefined
  if (scanner.take('#FIXED')) scanner.expectSpace()
  return scanner.quoted('the default value')
}
