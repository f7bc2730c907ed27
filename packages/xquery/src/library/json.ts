/** Functions that read and write JSON. */
import { textOf, type Atomic } from '../atomic/atomic.ts'
import { fail } from '../error.ts'
import { elementBuilder, ITEM_BUILDER } from '../json/builders.ts'
import { xmlToJson } from '../json/from-xml.ts'
import { readJson, type Duplicates, type ReadOptions } from '../json/reader.ts'
import { after, awaited, perform, type Maybe, type Task } from '../runtime/wait.ts'
import type { FunctionItem } from '../values/function.ts'
import type { MapItem } from '../values/map.ts'
import { define, type Builtin, type Call, type Result } from './define.ts'
import { duplicatesOption, option } from './options.ts'
import { documentOf } from './parsing.ts'

export const JSON: readonly Builtin[] = [
  define('fn:parse-json', ['xs:string?', '[map(*)]'], 'item()?', ([text, options]) => perform(parse(text, options))),
  define(
    'fn:json-to-xml',
    ['xs:string?', '[map(*)]'],
    'document-node()?',
    ([text, options], call) => perform(toXml(text, options, call)),
    { makesNodes: true },
  ),
  define('fn:xml-to-json', ['node()?', '[map(*)]'], 'xs:string?', ([node, options]) =>
    after(option(options, 'indent', 'xs:boolean'), (indent) => node && xmlToJson(node, indent === true)),
  ),
]

function* parse(text: string | undefined, map: MapItem | undefined): Task<Result> {
  const options = yield* readOptions(map, ['use-first', 'use-last', 'reject'])
  return text === undefined ? undefined : yield* readJson(text, options, ITEM_BUILDER)
}

function* toXml(text: string | undefined, map: MapItem | undefined, call: Call): Task<Result> {
  const validates = yield* awaited(option(map, 'validate', 'xs:boolean'))
  const options = yield* readOptions(map, validates ? ['reject', 'use-first'] : ['retain', 'use-first', 'reject'])
  if (validates) fail('FOJS0004', 'the option "validate" needs schema validation, which is not supported')
  if (text === undefined) return undefined
  const element = yield* readJson(text, options, elementBuilder(options.escapes))
  return documentOf([element], call)
}

/** The first of `rules` is the default. */
function* readOptions(map: MapItem | undefined, rules: readonly Duplicates[]): Task<ReadOptions> {
  // The standard lets "liberal" accept more than JSON, and does not require it to.
  yield* awaited(option(map, 'liberal', 'xs:boolean'))
  const escapes = (yield* awaited(option(map, 'escape', 'xs:boolean'))) === true
  const given = yield* awaited(option(map, 'fallback', 'function(xs:string) as xs:string'))
  const duplicates = yield* awaited(duplicatesOption(map, rules))
  if (escapes && given) fail('FOJS0005', 'the options "escape" and "fallback" cannot be used together')
  const fallback = (escape: string): Maybe<string> =>
    given ? after((given as FunctionItem).invoke([[escape]]), ([text]) => textOf(text as Atomic)) : '\uFFFD'
  return { duplicates, escapes, fallback }
}
