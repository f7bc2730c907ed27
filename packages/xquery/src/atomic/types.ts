/** The built-in atomic types of XML Schema 1.1, and the two unions that XPath adds. */

interface Facets {
  readonly min?: bigint
  readonly max?: bigint
  /** Of a union. */
  readonly members?: readonly AtomicType[]
}

/** By local name. */
export const ATOMIC_TYPES = new Map<string, AtomicType>()

export class AtomicType {
  readonly local: string
  readonly base: AtomicType | undefined
  readonly primitive: AtomicType
  readonly facets: Facets

  constructor(local: string, base?: AtomicType, facets: Facets = {}) {
    this.local = local
    this.base = base
    this.primitive = base?.base ? base.primitive : this
    this.facets = facets
    ATOMIC_TYPES.set(local, this)
  }

  isA(other: AtomicType): boolean {
    if (this === other) return true
    if (this.facets.members) return this.facets.members.every((member) => member.isA(other))
    if (other.facets.members) return other.facets.members.some((member) => this.isA(member))
    return this.base?.isA(other) ?? false
  }

  toString(): string {
    return `xs:${this.local}`
  }
}

export const ANY_ATOMIC = new AtomicType('anyAtomicType')
export const UNTYPED = new AtomicType('untypedAtomic', ANY_ATOMIC)
export const STRING = new AtomicType('string', ANY_ATOMIC)
export const BOOLEAN = new AtomicType('boolean', ANY_ATOMIC)
export const DECIMAL = new AtomicType('decimal', ANY_ATOMIC)
export const FLOAT = new AtomicType('float', ANY_ATOMIC)
export const DOUBLE = new AtomicType('double', ANY_ATOMIC)
export const DURATION = new AtomicType('duration', ANY_ATOMIC)
export const DATE_TIME = new AtomicType('dateTime', ANY_ATOMIC)
export const DATE = new AtomicType('date', ANY_ATOMIC)
export const TIME = new AtomicType('time', ANY_ATOMIC)
export const G_YEAR_MONTH = new AtomicType('gYearMonth', ANY_ATOMIC)
export const G_YEAR = new AtomicType('gYear', ANY_ATOMIC)
export const G_MONTH_DAY = new AtomicType('gMonthDay', ANY_ATOMIC)
export const G_MONTH = new AtomicType('gMonth', ANY_ATOMIC)
export const G_DAY = new AtomicType('gDay', ANY_ATOMIC)
export const HEX_BINARY = new AtomicType('hexBinary', ANY_ATOMIC)
export const BASE64_BINARY = new AtomicType('base64Binary', ANY_ATOMIC)
export const ANY_URI = new AtomicType('anyURI', ANY_ATOMIC)
export const QNAME = new AtomicType('QName', ANY_ATOMIC)
export const NOTATION = new AtomicType('NOTATION', ANY_ATOMIC)

export const NUMERIC = new AtomicType('numeric', undefined, { members: [DOUBLE, FLOAT, DECIMAL] })
export const ERROR = new AtomicType('error', undefined, { members: [] })

export const YEAR_MONTH_DURATION = new AtomicType('yearMonthDuration', DURATION)
export const DAY_TIME_DURATION = new AtomicType('dayTimeDuration', DURATION)
export const DATE_TIME_STAMP = new AtomicType('dateTimeStamp', DATE_TIME)

export const NORMALIZED_STRING = new AtomicType('normalizedString', STRING)
export const TOKEN = new AtomicType('token', NORMALIZED_STRING)
export const LANGUAGE = new AtomicType('language', TOKEN)
export const NMTOKEN = new AtomicType('NMTOKEN', TOKEN)
export const NAME = new AtomicType('Name', TOKEN)
export const NCNAME = new AtomicType('NCName', NAME)
export const ID = new AtomicType('ID', NCNAME)

/** The types of their items, by the local names of the list types. */
export const LIST_TYPES: ReadonlyMap<string, AtomicType> = new Map([
  ['NMTOKENS', NMTOKEN],
  ['IDREFS', new AtomicType('IDREF', NCNAME)],
  ['ENTITIES', new AtomicType('ENTITY', NCNAME)],
])

export const INTEGER = new AtomicType('integer', DECIMAL)
const NON_NEGATIVE = new AtomicType('nonNegativeInteger', INTEGER, { min: 0n })
const NON_POSITIVE = new AtomicType('nonPositiveInteger', INTEGER, { max: 0n })
export const POSITIVE = new AtomicType('positiveInteger', NON_NEGATIVE, { min: 1n })
export const NEGATIVE = new AtomicType('negativeInteger', NON_POSITIVE, { max: -1n })

let [signed, unsigned] = [INTEGER, NON_NEGATIVE]
for (const [name, bits] of Object.entries({ Long: 64n, Int: 32n, Short: 16n, Byte: 8n })) {
  const half = 1n << (bits - 1n)
  signed = new AtomicType(name.toLowerCase(), signed, { min: -half, max: half - 1n })
  unsigned = new AtomicType(`unsigned${name}`, unsigned, { min: 0n, max: 2n * half - 1n })
}
