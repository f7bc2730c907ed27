/** Reads a DOCTYPE as a processor that does not validate must (XML 1.0, 5.1): the internal subset, and nothing else. */
import { skipContentModel } from './content-model.ts'
import { Entities, type Entity } from './entities.ts'
import { Scanner } from './scanner.ts'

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
  /** IDREFS counts as 'idref'. */
  readonly ids: Map<string, 'id' | 'idref'>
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

/** Reads the `text` of a DOCTYPE again. */
export function attributeRulesOf(text: string): Doctype['attributeRules'] {
  return readDoctype(new Scanner(` ${text}>`), new Entities({ offset: text.length }), false).attributeRules
}

export function collapseSpaces(value: string): string {
  return value.replace(/ +/g, ' ').replace(/^ | $/g, '')
}

export class SubsetReader {
  readonly attributeRules = new Map<string, AttributeRules>()
  readonly #entities: Entities
  readonly #standalone: boolean
  readonly #subset: 'internal' | 'external'
  /** After a parameter entity that was not read, declarations are only checked: it may have overridden them. */
  #ignoring = false

  constructor(entities: Entities, standalone: boolean, subset: 'internal' | 'external' = 'internal') {
    this.#entities = entities
    this.#subset = subset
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
      else this.declaration(scanner)
    }
  }

  #parameterEntity(scanner: Scanner): Scanner | undefined {
    const reference = scanner.parameterReference()
    const entity = this.#entities.find(reference)
    if (entity?.kind === 'internal') return this.#entities.enter(reference)
    if (!entity && this.#standalone) scanner.fail(`the entity ${reference} is not declared`, scanner.mark)
    this.#entities.hasUnreadDeclarations = true
    this.#ignoring = !this.#standalone
    return undefined
  }

  /** Reads from `<!` to after `>`. */
  declaration(scanner: Scanner): void {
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
    } else {
      const end = this.#subset === 'internal' ? ', or the "]" that ends them' : ''
      scanner.expected(`an ELEMENT, ATTLIST, ENTITY or NOTATION declaration${end}`)
    }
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
    if (/["']/.test(scanner.peek())) entity = { kind: 'internal', text: this.#entityValue(scanner) }
    else {
      readExternalId(scanner, 'required')
      if (!isParameter && scanner.skipSpace() && scanner.take('NDATA')) {
        scanner.expectSpace()
        scanner.plainName("a notation's name")
        entity = { kind: 'unparsed' }
      }
    }
    // An ignored declaration still holds its name, so that one in a supplied DTD cannot take its place.
    this.#entities.declare(`${isParameter ? '%' : '&'}${name};`, this.#ignoring ? { kind: 'ignored' } : entity)
  }

  /** Character references and parameter entities are replaced now, and general entities only when it is used. */
  #entityValue(source: Scanner): string {
    const quote = source.peek()
    source.mark = source.position++
    const expansions: Scanner[] = []
    let text = ''
    for (;;) {
      const scanner = expansions.at(-1) ?? source
      text += scanner.run(/[^"'&%]+/y)
      const next = scanner.peek()
      if (scanner === source && scanner.take(quote)) return text

      if (scanner.take('&#')) text += scanner.characterReference()
      else if (scanner.take('&')) text += `&${scanner.entityReference()};`
      else if (next === '%') {
        if (this.#subset === 'internal') scanner.fail('"%" is not allowed in an entity value here. Write it as &#37;')
        scanner.position++
        expansions.push(this.#entities.enter(scanner.parameterReference()))
      } else if (next !== '') {
        text += next
        scanner.position++
      } else if (expansions.pop()) this.#entities.leave(scanner)
      else scanner.fail('the entity value that starts here is never closed', scanner.mark)
    }
  }

  #attributeList(scanner: Scanner): void {
    scanner.expectSpace()
    const element = scanner.qualifiedName("an element's name")
    const rules: AttributeRules = this.attributeRules.get(element) ?? {
      types: new Map(),
      defaults: new Map(),
      ids: new Map(),
    }
    this.attributeRules.set(element, rules)

    while (scanner.skipSpace() && scanner.peek() !== '>') {
      const name = scanner.qualifiedName("an attribute's name")
      scanner.expectSpace()
      const type = readAttributeType(scanner)
      scanner.expectSpace()
      const literal = readDefault(scanner)
      if (this.#ignoring) {
        if (!rules.types.has(name)) rules.types.set(name, 'cdata')
        continue
      }

      const value = literal === undefined ? undefined : this.#entities.attributeValue(literal)
      if (rules.types.has(name)) continue
      rules.types.set(name, type === 'CDATA' ? 'cdata' : 'tokens')
      if (type.startsWith('ID')) rules.ids.set(name, type === 'ID' ? 'id' : 'idref')
      if (value !== undefined) rules.defaults.set(name, type === 'CDATA' ? value : collapseSpaces(value))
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

function readAttributeType(scanner: Scanner): string {
  if (scanner.peek() === '(') {
    skipChoices(scanner, () => scanner.nameToken('a value'))
    return 'enumeration'
  }
  const start = scanner.position
  const type = scanner.nameToken("an attribute's type")
  if (type === 'NOTATION') {
    scanner.expectSpace()
    skipChoices(scanner, () => scanner.plainName("a notation's name"))
  } else if (!/^(CDATA|ID|IDREFS?|ENTITY|ENTITIES|NMTOKENS?)$/.test(type)) {
    scanner.fail(`${type} is not a type of attribute`, start)
  }
  return type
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
