import { Parser } from '../syntax/parser.ts'
import { sequenceType } from '../syntax/types.ts'
import { ANY_SEQUENCE, type SequenceType, type Signature } from '../values/sequence-type.ts'
import type { Builtin } from './define.ts'

const parsed = new Map<string, SequenceType>()

export function signatureOf({ parameters, result }: Builtin, arity: number): Signature {
  const types = parameters.map(typeNamed)
  return {
    parameters: Array.from({ length: arity }, (_, i) => types[i] ?? types.at(-1) ?? ANY_SEQUENCE),
    result: typeNamed(result),
  }
}

export function isLazy({ parameters }: Builtin, index: number): boolean {
  return parameters[index]?.startsWith('lazy ') ?? false
}

/** For the types that the library's own code writes, so the cache is bounded. */
export function typeNamed(text: string): SequenceType {
  const type = parsed.get(text) ?? sequenceType(new Parser(text.replace(/^lazy /, '')))
  parsed.set(text, type)
  return type
}
