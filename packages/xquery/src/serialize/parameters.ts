/** The serialization parameters: their defaults, their types, and how each is read from text. */
import type { Namespaces } from '../atomic/qname.ts'
import { normalizeSpace } from '../atomic/text.ts'
import { quoted } from '../error.ts'
import { resolveName } from '../tree/names.ts'

type Method = 'xml' | 'xhtml' | 'html' | 'text' | 'json' | 'adaptive'

interface Definition<T> {
  /** Of its value in a map. */
  readonly type: string
  readonly initial: T
  /** Undefined if the text is not a valid value. */
  read(text: string, namespaces: Namespaces): T | undefined
}

export type ParameterName = keyof typeof DEFINITIONS

export type Parameters = { readonly [N in ParameterName]: (typeof DEFINITIONS)[N]['initial'] } & {
  readonly 'use-character-maps': ReadonlyMap<string, string>
}

interface Problem {
  readonly code: string
  readonly message: string
}

const BOOLEANS = new Map(Object.entries({ yes: true, true: true, 1: true, no: false, false: false, 0: false }))
const NORMALIZATION_FORMS = ['none', 'NFC', 'NFD', 'NFKC', 'NFKD']

/** The highest code point of each encoding. */
const ENCODINGS = new Map([
  ...['UTF-8', 'UTF-16', 'UTF-16BE', 'UTF-16LE'].map((name) => [name, 0x10ffff] as const),
  ['ISO-8859-1', 0xff],
  ['US-ASCII', 0x7f],
])

/** An empty doctype, version or media type is one that is absent. */
export const DEFINITIONS = {
  'allow-duplicate-names': flag(false),
  'byte-order-mark': flag(false),
  'cdata-section-elements': names(),
  'doctype-public': token('', /^[-\w '()+,./:=?;!*#@$%]*$/),
  'doctype-system': verbatim('', (text) => !text.includes('"') || !text.includes("'")),
  encoding: token('UTF-8', /^[!-~]+$/),
  'escape-uri-attributes': flag(true),
  'html-version': { ...token('', /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)$/), type: 'xs:decimal?' },
  'include-content-type': flag(true),
  indent: flag(false),
  'item-separator': verbatim(undefined, () => true),
  'json-node-output-method': method(['xml', 'xhtml', 'html', 'text']),
  'media-type': token('', /^/),
  method: method(['xml', 'xhtml', 'html', 'text', 'json', 'adaptive']),
  'normalization-form': token('none', /^[\w.:-]+$/),
  'omit-xml-declaration': flag(true),
  standalone: standalone(),
  'suppress-indentation': names(),
  'undeclare-prefixes': flag(false),
  version: token('', /^/),
}

export const DEFAULTS = {
  ...Object.fromEntries(Object.entries(DEFINITIONS).map(([name, { initial }]) => [name, initial])),
  'use-character-maps': new Map<string, string>(),
} as unknown as Parameters

export function isParameterName(name: string): name is ParameterName {
  return Object.hasOwn(DEFINITIONS, name)
}

export function invalidValue(name: string, text: string): string {
  return `${quoted(text)} is not a valid value of the serialization parameter ${name}`
}

export function highestCodePointOf({ encoding }: Parameters): number | undefined {
  return ENCODINGS.get(encoding.toUpperCase())
}

/** What no output method supports. */
export function unsupported(parameters: Parameters): Problem | undefined {
  const problem = (code: string, name: 'encoding' | 'normalization-form', known: Iterable<string>): Problem => ({
    code,
    message: `the ${name} ${quoted(parameters[name])} is not supported. Use one of ${[...known].join(', ')}`,
  })
  if (highestCodePointOf(parameters) === undefined) return problem('SESU0007', 'encoding', ENCODINGS.keys())
  if (NORMALIZATION_FORMS.includes(parameters['normalization-form'])) return undefined
  return problem('SESU0011', 'normalization-form', NORMALIZATION_FORMS)
}

/** For `declare option output:…` in the prolog. */
export function checkOutputOption(local: string, value: string, namespaces: Namespaces): Problem | undefined {
  if (local === 'parameter-document') return undefined
  if (!isParameterName(local))
    return { code: 'XQST0109', message: `${local} is not a serialization parameter that a query can declare` }
  const read = DEFINITIONS[local].read(value, namespaces)
  if (read === undefined) return { code: 'SEPM0016', message: invalidValue(local, value) }
  return unsupported({ ...DEFAULTS, [local]: read })
}

function flag(initial: boolean): Definition<boolean> {
  return { type: 'xs:boolean?', initial, read: (text) => BOOLEANS.get(normalizeSpace(text)) }
}

function standalone(): Definition<boolean | 'omit'> {
  const read = (word: string): boolean | 'omit' | undefined => (word === 'omit' ? word : BOOLEANS.get(word))
  return { type: 'xs:boolean?', initial: 'omit', read: (text) => read(normalizeSpace(text)) }
}

function verbatim<T extends string | undefined>(
  initial: T,
  isValid: (text: string) => boolean,
): Definition<string | T> {
  return { type: 'xs:string?', initial, read: (text) => (isValid(text) ? text : undefined) }
}

function token(initial: string, form: RegExp): Definition<string> {
  const read = (word: string): string | undefined => (form.test(word) ? word : undefined)
  return { type: 'xs:string?', initial, read: (text) => read(normalizeSpace(text)) }
}

function method(methods: readonly Method[]): Definition<Method> {
  const read = (word: string): Method | undefined => methods.find((name) => word === name || word === `Q{}${name}`)
  return { type: 'xs:anyAtomicType?', initial: 'xml', read: (text) => read(normalizeSpace(text)) }
}

/** The value is a set of expanded names. */
function names(): Definition<ReadonlySet<string>> {
  const read = (text: string, namespaces: Namespaces): Set<string> | undefined => {
    const words = normalizeSpace(text).match(/Q\{[^{}]*\}[^ ]*|[^ ]+/g) ?? []
    const all = words.map((word) => resolveName(word, namespaces, namespaces.get('') ?? '', () => undefined)?.expanded)
    return all.every((name) => name !== undefined) ? new Set(all) : undefined
  }
  return { type: 'xs:QName*', initial: new Set(), read }
}
