/** What the prolog and the enclosing constructors settle for an expression. */
import { CODEPOINT, type Collation } from '../atomic/collation.ts'
import { FN_URI, PREDECLARED, type Namespaces } from '../atomic/qname.ts'

export const DEFAULT_DECIMAL_FORMAT = {
  'decimal-separator': '.',
  'exponent-separator': 'e',
  'grouping-separator': ',',
  infinity: 'Infinity',
  'minus-sign': '-',
  NaN: 'NaN',
  percent: '%',
  'per-mille': '‰',
  'zero-digit': '0',
  digit: '#',
  'pattern-separator': ';',
}

export type DecimalFormat = Readonly<typeof DEFAULT_DECIMAL_FORMAT>

export interface StaticContext {
  readonly namespaces: Namespaces
  readonly functionNamespace: string
  readonly baseUri: string | undefined
  readonly collation: Collation
  /** By expanded name, with '' for the default one. */
  readonly decimalFormats: ReadonlyMap<string, DecimalFormat>
  readonly keepsBoundarySpace: boolean
  readonly isEmptyGreatest: boolean
  /** `declare construction preserve`. */
  readonly keepsTypes: boolean
  readonly keepsNamespaces: boolean
  readonly inheritsNamespaces: boolean
}

export const DEFAULT_CONTEXT: StaticContext = {
  namespaces: PREDECLARED,
  functionNamespace: FN_URI,
  baseUri: undefined,
  collation: CODEPOINT,
  decimalFormats: new Map([['', DEFAULT_DECIMAL_FORMAT]]),
  keepsBoundarySpace: false,
  isEmptyGreatest: false,
  keepsTypes: false,
  keepsNamespaces: true,
  inheritsNamespaces: true,
}
