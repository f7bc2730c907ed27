/** Raising errors, and tracing. */
import { ERR_URI, QName } from '../atomic/qname.ts'
import { XQueryError } from '../error.ts'
import { define, type Builtin } from './define.ts'

const UNIDENTIFIED = new QName(ERR_URI, 'FOER0000', 'err')

export const DIAGNOSTICS: readonly Builtin[] = [
  // The standard's result type, `none`, cannot be written. xs:error has no values either.
  define('fn:error', ['[xs:QName?]', '[xs:string]', '[item()*]'], 'xs:error', ([code, description, value]) => {
    throw new XQueryError(code ?? UNIDENTIFIED, description ?? 'the query called fn:error', value)
  }),
  define('fn:trace', ['lazy item()*', '[xs:string]'], 'item()*', ([items]) => items, { isSubsequence: true }),
]
