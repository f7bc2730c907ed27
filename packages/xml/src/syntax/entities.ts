/** The entities that a DOCTYPE declares, and their expansion within a budget. Nothing external is ever read. */
import { Malformed } from './errors.ts'
import {
  EXPANSION_ALLOWANCE_CHARS,
  EXPANSION_CHARGE_CHARS,
  EXPANSION_RATIO,
  MAX_TOKEN_CHARS,
  overLimit,
} from './limits.ts'
import { Scanner } from './scanner.ts'

/** An internal entity's replacement text, or why there is none. */
export type Entity =
  { readonly kind: 'internal'; readonly text: string } | { readonly kind: 'external' | 'unparsed' | 'ignored' }

export const PREDEFINED_ENTITIES: ReadonlyMap<string, string> = new Map(
  Object.entries({ lt: '<', gt: '>', amp: '&', apos: "'", quot: '"' }),
)

/** General and parameter entities are told apart by how they are referred to: `&name;` and `%name;`. */
export class Entities {
  /** Whether the DOCTYPE refers to declarations in another file. */
  hasUnreadDeclarations = false
  /** Whether the caller supplied a DTD, and the first file that it refers to. */
  hasDtd = false
  skippedInDtd: string | undefined
  readonly #source: { readonly offset: number }
  readonly #declared = new Map<string, Entity>()
  readonly #open = new Set<string | undefined>()
  #expandedChars = 0

  constructor(source: { readonly offset: number }) {
    this.#source = source
  }

  /** The first declaration of a name is the one that counts. */
  declare(reference: string, entity: Entity): void {
    if (!this.#declared.has(reference)) this.#declared.set(reference, entity)
  }

  find(reference: string): Entity | undefined {
    return this.#declared.get(reference)
  }

  /** A scanner over the entity's text. Hand it to `leave` once it is read. */
  enter(reference: string): Scanner {
    const entity = this.find(reference)
    if (entity?.kind !== 'internal') throw new Malformed(`the entity ${reference} ${this.#whyNoText(entity)}`)
    if (this.#open.has(reference)) throw new Malformed(`the entity ${reference} refers to itself`)
    this.charge(entity.text.length)
    this.#open.add(reference)
    return new Scanner(entity.text, reference)
  }

  leave(scanner: Scanner): void {
    this.#open.delete(scanner.reference)
  }

  /** Accounts for text that the DOCTYPE adds to the document. */
  charge(chars: number): void {
    this.#expandedChars += chars + EXPANSION_CHARGE_CHARS
    if (this.#expandedChars <= EXPANSION_ALLOWANCE_CHARS + EXPANSION_RATIO * this.#source.offset) return
    const unit = `characters plus ${EXPANSION_RATIO} times the source`
    throw new Malformed(overLimit('the expansion of entities and attribute defaults', EXPANSION_ALLOWANCE_CHARS, unit))
  }

  /** The value of an attribute that was written as `literal` (XML 1.0, 3.3.3). */
  attributeValue(literal: string): string {
    if (isOwnValue(literal)) return literal
    const scanners = [new Scanner(literal)]
    let value = ''
    for (let scanner = scanners.at(-1); scanner; scanner = scanners.at(-1)) {
      value += scanner.run(/[^<&]+/y).replace(/[\t\n\r]/g, ' ')
      if (value.length > MAX_TOKEN_CHARS) scanner.fail(overLimit('an attribute value', MAX_TOKEN_CHARS, 'characters'))

      if (scanner.take('&#')) value += scanner.characterReference()
      else if (scanner.take('&')) {
        const name = scanner.entityReference()
        const character = PREDEFINED_ENTITIES.get(name)
        if (character === undefined) scanners.push(this.enter(`&${name};`))
        else value += character
      } else if (scanner.take('<')) scanner.fail('"<" is not allowed in an attribute value. Write it as &lt;')
      else {
        this.leave(scanner)
        scanners.pop()
      }
    }
    return value
  }

  #whyNoText(entity: Entity | undefined): string {
    if (entity?.kind === 'unparsed') return 'is unparsed data, which cannot be referred to as text'
    if (entity?.kind === 'external')
      return 'is in another file, and other files are never read. Put its text in its place'
    if (entity) {
      return 'depends on a DTD in another file, which is never read and might override it. Declare it at the start of the internal subset'
    }
    if (this.skippedInDtd !== undefined) {
      return `is not declared before the DTD refers to ${this.skippedInDtd}, a file that is never read. Put that file's text in place of the reference`
    }
    if (this.hasDtd) return 'is not declared in the document or in the DTD. Declare it before it is used'
    const fix = 'Supply the DTD that declares it with --dtd FILE (the option dtd in the SDK), or write the text itself'
    if (!this.hasUnreadDeclarations) return `is not declared. ${fix}`
    return `depends on a DTD in another file, and other files are never read. ${fix}`
  }
}

/** Whether an attribute's literal has nothing to replace or refuse. */
export function isOwnValue(literal: string): boolean {
  return !/[<&\t\n\r]/.test(literal)
}
