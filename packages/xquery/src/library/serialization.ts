/** `fn:serialize`. */
import { fail } from '../error.ts'
import type { Stream } from '../runtime/stream.ts'
import { after, perform, type Maybe } from '../runtime/wait.ts'
import { CharacterWriter } from '../serialize/characters.ts'
import { unsupported, type Parameters } from '../serialize/parameters.ts'
import { readParameters } from '../serialize/read-parameters.ts'
import { writeDocument } from '../serialize/sequence.ts'
import { writeAdaptive, writeJson } from '../serialize/values.ts'
import { define, type Builtin } from './define.ts'

export const SERIALIZATION: readonly Builtin[] = [
  define('fn:serialize', ['lazy item()*', '[item()?]'], 'xs:string', ([items, given]) =>
    after(perform(readParameters(given)), (parameters) => serialize(items, parameters)),
  ),
]

/** The result is characters and not bytes, so it has no byte order mark. */
function serialize(items: Stream, parameters: Parameters): Maybe<string> {
  const problem = unsupported(parameters)
  if (problem) fail(problem.code, problem.message)
  const output = new CharacterWriter(parameters)
  const { method } = parameters
  const write = method === 'json' ? writeJson : method === 'adaptive' ? writeAdaptive : writeDocument
  return after<unknown, string>(write(items, output, parameters), () => output.toString())
}
