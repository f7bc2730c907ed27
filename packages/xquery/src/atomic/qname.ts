/** Names, and the namespaces that the standards reserve. */
import { QNAME, type AtomicType } from './types.ts'

export const XML_URI = 'http://www.w3.org/XML/1998/namespace'
export const XMLNS_URI = 'http://www.w3.org/2000/xmlns/'
export const XS_URI = 'http://www.w3.org/2001/XMLSchema'
export const XSI_URI = 'http://www.w3.org/2001/XMLSchema-instance'
export const FN_URI = 'http://www.w3.org/2005/xpath-functions'
export const ERR_URI = 'http://www.w3.org/2005/xqt-errors'
export const XQUERY_URI = 'http://www.w3.org/2012/xquery'
export const OUTPUT_URI = 'http://www.w3.org/2010/xslt-xquery-serialization'

/** URIs by prefix, with '' for the default namespace of elements. */
export type Namespaces = ReadonlyMap<string, string>

export const PREDECLARED: Namespaces = new Map([
  ['xml', XML_URI],
  ['xs', XS_URI],
  ['xsi', XSI_URI],
  ['fn', FN_URI],
  ['math', `${FN_URI}/math`],
  ['map', `${FN_URI}/map`],
  ['array', `${FN_URI}/array`],
  ['err', ERR_URI],
  ['local', 'http://www.w3.org/2005/xquery-local-functions'],
])

/** The contents of character classes, for a pattern with the flag `u`. Neither has the colon. */
export const NAME_START_CHARS =
  'A-Z_a-z\\xC0-\\xD6\\xD8-\\xF6\\xF8-\\u02FF\\u0370-\\u037D\\u037F-\\u1FFF\\u200C-\\u200D\\u2070-\\u218F' +
  '\\u2C00-\\u2FEF\\u3001-\\uD7FF\\uF900-\\uFDCF\\uFDF0-\\uFFFD\\u{10000}-\\u{EFFFF}'
export const NAME_CHARS = `\\u0300-\\u036F${NAME_START_CHARS}\\-.0-9\\xB7\\u203F-\\u2040`
export const NCNAME_PATTERN = `[${NAME_START_CHARS}][${NAME_CHARS}]*`

/** Names are checked by a search for a fault, since V8 runs out of stack in matching the whole of a long one. */
const NCNAME_FAULT = new RegExp(`^[^${NAME_START_CHARS}]|[^${NAME_CHARS}]`, 'u')

export class QName {
  readonly type: AtomicType = QNAME
  readonly uri: string
  readonly local: string
  readonly prefix: string

  constructor(uri: string, local: string, prefix: string = '') {
    this.uri = uri
    this.local = local
    this.prefix = prefix
  }

  /** Equal for equal names, whatever their prefixes. */
  get expanded(): string {
    return `Q{${this.uri}}${this.local}`
  }

  toString(): string {
    return this.prefix === '' ? this.local : `${this.prefix}:${this.local}`
  }
}

export function isNcName(text: string): boolean {
  return text !== '' && !NCNAME_FAULT.test(text)
}

/** Undefined if the text is not a name. */
export function splitQName(text: string): { prefix: string; local: string } | undefined {
  const colon = text.indexOf(':')
  const [prefix, local] = [text.slice(0, Math.max(colon, 0)), text.slice(colon + 1)]
  return isNcName(local) && (colon < 0 || isNcName(prefix)) ? { prefix, local } : undefined
}
