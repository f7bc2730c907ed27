/** Every call that has libxml2 parse or validate. It can open nothing but the texts that `compile` is handed. */
import { invariant } from '@shoal/core'
import { closeBuffer, openBuffer, ParseOption, readBuffer, xmlRegisterInputProvider } from 'libxml2-wasm'
import { RelaxNGValidator, XmlDocument, XmlParseError, XsdValidator } from 'libxml2-wasm'
import * as native from 'libxml2-wasm/lib/libxml2.mjs'
import { listening } from './printed.ts'
import { MAX_PROBLEMS, type ValidationProblem, type Validity } from './types.ts'

declare module 'libxml2-wasm/lib/libxml2.mjs' {
  export function addFunction(callback: (data: number, error: number) => void, signature: 'vii'): number
}

export type Language = 'xsd' | 'rng'
export type Validator = XsdValidator | RelaxNGValidator

const ERROR_LEVEL = 2
const MAX_MESSAGE_CHARS = 1000
/** Without `XML_PARSE_HUGE`, nesting ends at 256 levels. The RELAX NG validator recurses, and needs that bound. */
const PARSING: ParseOption =
  ParseOption.XML_PARSE_NO_XXE |
  ParseOption.XML_PARSE_NONET |
  ParseOption.XML_PARSE_NOENT |
  ParseOption.XML_PARSE_NOCDATA |
  ParseOption.XML_PARSE_BIG_LINES |
  ParseOption.XML_PARSE_SKIP_IDS

/** libxml2 is synchronous, so these belong to the one call that is under way. */
let offered: ReadonlyMap<string, Uint8Array> | undefined
let found = { problems: [] as ValidationProblem[], omitted: 0 }
let crash: Error | undefined

xmlRegisterInputProvider({
  match: () => offered !== undefined,
  open(url) {
    const bytes = offered?.get(url)
    return bytes && openBuffer(bytes)
  },
  read: readBuffer,
  close(descriptor) {
    closeBuffer(descriptor)
    return true
  },
})

// The library's own collector keeps every problem and finds a path for each, which is quadratic among siblings.
const collector = native.addFunction((_: number, error: number): void => {
  const fields = native.XmlErrorStruct
  if (fields.level(error) < ERROR_LEVEL) return
  if (found.problems.length === MAX_PROBLEMS) found.omitted++
  else
    found.problems.push(problemOf(fields.message(error), fields.line(error), native.xmlGetNodePath(fields.node(error))))
}, 'vii')

/** A schema has a `url`, and gets its DOCTYPE's defaults. The caller disposes of the result. Throws `XmlParseError`. */
export function read(utf8: Uint8Array, url?: string): XmlDocument {
  const option = url === undefined ? PARSING : PARSING | ParseOption.XML_PARSE_DTDATTR
  return guarded(() => XmlDocument.fromBuffer(utf8, { url, encoding: 'utf-8', option }))
}

/** The caller disposes of the result, and then of `schema`. Throws `XmlValidateError`. */
export function compile(language: Language, schema: XmlDocument, files: ReadonlyMap<string, Uint8Array>): Validator {
  offered = files
  try {
    return guarded(() => (language === 'xsd' ? XsdValidator.fromDoc(schema) : RelaxNGValidator.fromDoc(schema)))
  } finally {
    offered = undefined
  }
}

export function check(validator: Validator, utf8: Uint8Array): Validity {
  let document: XmlDocument
  try {
    document = read(utf8)
  } catch (error) {
    if (!(error instanceof XmlParseError)) throw error
    const first = error.details.find(({ level }) => level >= ERROR_LEVEL)
    const cause = (first?.message ?? error.message).replace(/,? (use|try) XML_PARSE_HUGE.*/, '')
    return { valid: false, problems: [problemOf(`cannot be validated: ${cause}`, first?.line ?? 0, null)], omitted: 0 }
  }
  found = { problems: [], omitted: 0 }
  const status = guarded(() => listening(notePrinted, () => run(validator, document)))
  document.dispose()
  if (status === 0) return { valid: true, problems: [], omitted: 0 }
  if (found.problems.length === 0) found.problems.push({ message: 'libxml2 rejects it, and gives no cause' })
  return { valid: false, ...found }
}

function notePrinted(line: string): void {
  if (found.problems.length === MAX_PROBLEMS) found.omitted++
  else found.problems.push(problemOf(line.replace(/^.*?error : /, ''), 0, null))
}

function run(validator: Validator, document: XmlDocument): number {
  const [open, listen, validate, free] =
    validator instanceof XsdValidator
      ? [
          native.xmlSchemaNewValidCtxt,
          native.xmlSchemaSetValidStructuredErrors,
          native.xmlSchemaValidateDoc,
          native.xmlSchemaFreeValidCtxt,
        ]
      : [
          native.xmlRelaxNGNewValidCtxt,
          native.xmlRelaxNGSetValidStructuredErrors,
          native.xmlRelaxNGValidateDoc,
          native.xmlRelaxNGFreeValidCtxt,
        ]
  const context = open(pointerOf(validator))
  listen(context, collector, 0)
  const status = validate(context, pointerOf(document))
  free(context)
  return status
}

/** A call that ends in a trap leaves libxml2's stack and heap half changed, so no later answer could be trusted. */
function guarded<T>(call: () => T): T {
  if (crash) throw crash
  try {
    return call()
  } catch (cause) {
    if (cause instanceof native.XmlError) throw cause
    crash = new Error('libxml2 ran out of stack or memory, and this process can validate no more', { cause })
    throw crash
  }
}

function problemOf(text: string, line: number, path: string | null): ValidationProblem {
  const whole = text.trim()
  const message =
    whole.length > MAX_MESSAGE_CHARS ? `${whole.slice(0, MAX_MESSAGE_CHARS).replace(/\p{Surrogate}$/u, '')}…` : whole
  return { ...(path === null ? {} : { path }), ...(line > 0 ? { line } : {}), message }
}

/** The library does not declare this field, which is why package.json names its exact version. */
function pointerOf(value: Validator | XmlDocument): number {
  const pointer: unknown = Reflect.get(value, '_ptr')
  invariant(typeof pointer === 'number' && pointer !== 0, 'an object of libxml2 has a pointer until it is disposed of')
  return pointer
}
