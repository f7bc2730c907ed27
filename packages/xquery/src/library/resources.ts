/** Functions on what lies outside the query. No such resource is there, and each gives the standard's answer to that. */
import { referenceOf } from '../atomic/uri.ts'
import { fail, quoted } from '../error.ts'
import { EMPTY } from '../values/item.ts'
import { define, type Builtin } from './define.ts'

const WHY = 'a query never reads a file or the network'

export const RESOURCES: readonly Builtin[] = [
  define('fn:doc', ['xs:string?'], 'document-node()?', ([uri]) => (uri === undefined ? uri : documentAt(uri))),
  define('fn:doc-available', ['xs:string?'], 'xs:boolean', () => false),
  define('fn:collection', ['[xs:string?]'], 'item()*', ([uri]) => collectionAt(uri)),
  define('fn:uri-collection', ['[xs:string?]'], 'xs:anyURI*', ([uri]) => collectionAt(uri)),
  define('fn:unparsed-text', ['xs:string?', '[xs:string]'], 'xs:string?', ([uri]) => textAt(uri)),
  define('fn:unparsed-text-lines', ['xs:string?', '[xs:string]'], 'xs:string*', ([uri]) => textAt(uri)),
  define('fn:unparsed-text-available', ['xs:string?', '[xs:string]'], 'xs:boolean', () => false),
  define('fn:json-doc', ['xs:string?', '[map(*)]'], 'item()?', ([uri]) => textAt(uri)),
  define('fn:environment-variable', ['xs:string'], 'xs:string?', () => EMPTY),
  define('fn:available-environment-variables', [], 'xs:string*', () => EMPTY),
  define('fn:load-xquery-module', ['xs:string', '[map(*)]'], 'map(*)', ([uri]) =>
    uri === '' ? fail('FOQM0001', "a module's URI cannot be empty") : missing('FOQM0002', 'module', uri),
  ),
  define('fn:transform', ['map(*)'], 'map(*)', () => fail('FOXT0001', `there is no XSLT processor, and ${WHY}`)),
]

function documentAt(uri: string): never {
  return missing(referenceOf(uri) ? 'FODC0002' : 'FODC0005', 'document', uri)
}

function collectionAt(uri: string | undefined): never {
  if (uri === undefined) fail('FODC0002', `there is no default collection: ${WHY}`)
  return missing(referenceOf(uri) ? 'FODC0002' : 'FODC0004', 'collection', uri)
}

function textAt(uri: string | undefined): undefined {
  return uri === undefined ? uri : missing('FOUT1170', 'text', uri)
}

function missing(code: string, what: string, uri: string): never {
  fail(code, `there is no ${what} at ${quoted(uri)}: ${WHY}`)
}
