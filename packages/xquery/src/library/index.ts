/** All the built-in functions. Each family declares its own. */
import type { QName } from '../atomic/qname.ts'
import type { Builtin } from './define.ts'
import { AGGREGATES } from './aggregates.ts'
import { ARRAYS } from './arrays.ts'
import { BOOLEANS } from './booleans.ts'
import { CONSTRUCTORS } from './constructors.ts'
import { DATES } from './dates.ts'
import { DIAGNOSTICS } from './diagnostics.ts'
import { FORMATTING } from './formatting.ts'
import { HIGHER_ORDER } from './higher-order.ts'
import { IDS } from './ids.ts'
import { JSON } from './json.ts'
import { MAPS } from './maps.ts'
import { MATH } from './math.ts'
import { NODES } from './nodes.ts'
import { NUMBERS } from './numbers.ts'
import { PARSING } from './parsing.ts'
import { PATTERNS } from './patterns.ts'
import { PUT } from './put.ts'
import { QNAMES } from './qnames.ts'
import { RESOURCES } from './resources.ts'
import { SEQUENCES } from './sequences.ts'
import { SERIALIZATION } from './serialization.ts'
import { STRINGS } from './strings.ts'
import { URIS } from './uris.ts'

const FAMILIES = [
  SEQUENCES,
  AGGREGATES,
  BOOLEANS,
  NODES,
  IDS,
  NUMBERS,
  MATH,
  CONSTRUCTORS,
  DATES,
  QNAMES,
  STRINGS,
  URIS,
  PATTERNS,
  FORMATTING,
  HIGHER_ORDER,
  MAPS,
  ARRAYS,
  JSON,
  SERIALIZATION,
  PARSING,
  DIAGNOSTICS,
  RESOURCES,
  PUT,
]
const BY_NAME = new Map(FAMILIES.flat().map((builtin) => [builtin.name.expanded, builtin]))

export function builtinNamed(name: QName, arity: number): Builtin | undefined {
  const builtin = BY_NAME.get(name.expanded)
  if (!builtin || arity < builtin.minArity) return undefined
  if (builtin.isAllOrNone && arity > builtin.minArity && arity < builtin.parameters.length) return undefined
  return arity <= builtin.parameters.length || builtin.isVariadic ? builtin : undefined
}

export function whyNoBuiltin(name: QName, arity: number): string {
  const builtin = BY_NAME.get(name.expanded)
  if (!builtin) {
    const letters = (local: string): string => Array.from(local.toLowerCase().replaceAll(/[-_]/g, '')).sort().join('')
    const near = FAMILIES.flat().find((known) => letters(known.name.local) === letters(name.local))?.name
    return `there is no function ${String(name)}${near ? `. Did you mean ${String(near).replace('fn:', '')}?` : ''}`
  }
  const [least, most] = [builtin.minArity, builtin.parameters.length]
  const arities = builtin.isVariadic
    ? `${least} or more`
    : least === most
      ? least
      : `${least} ${builtin.isAllOrNone ? 'or' : 'to'} ${most}`
  return `${String(name)} takes ${arities} ${arities === 1 ? 'argument' : 'arguments'}, not ${arity}`
}
