/** The full evaluator. Import it only when it is needed: loading fontoxpath takes longer than most queries. */
import { Node } from 'slimdom'
import type { Fragment } from '../edit/types.ts'
import { isAtomic, type Atomic, type Context } from './context.ts'
import type { Cursor } from './cursor.ts'
import { QueryError } from './error.ts'
import { fragmentOf } from './full-constructed.ts'
import { Run } from './full-run.ts'
import { keepDeclarations } from './full-script.ts'
import { mapItems } from './full-syntax-tree.ts'
import { View } from './full-views.ts'

/** A fragment is a node that the query made. Null is an empty member of an array or a map. */
export type Found = Atomic | Cursor | Fragment | null | Found[] | Map<string, Found>

/** As JavaScript values, dates would lose their type and time zone, and durations would be fontoxpath's own objects. */
const AS_TEXT = `
  if (. instance of xs:decimal or . instance of xs:double or . instance of xs:float or . instance of xs:boolean) then .
  else if (. instance of xs:anyAtomicType) then . cast as xs:string
  else .`

/** With `alone`, the fast evaluator is given no part of the query. */
export async function evaluateFull(source: string, context: Context, { alone = false } = {}): Promise<Found[]> {
  const run = new Run(source, context)
  if (run.script.updates.length > 0) {
    throw new QueryError('it changes the document, so it must be run as an update, not as a query', 'XUST0001')
  }
  if (!alone) await run.hoistPaths()
  const { body } = run.script
  if (!body) throw new QueryError('it is a library module, with no expression to evaluate', 'XPST0003')
  keepDeclarations(body)
  mapItems(body, AS_TEXT)
  return (await run.items()).map(foundOf)
}

function foundOf(item: unknown): Found {
  if (isAtomic(item) || item === null) return item
  if (item instanceof View) return item.cursor
  if (item instanceof Node) return fragmentOf(item)
  if (item instanceof Date) return item.toISOString()
  if (Array.isArray(item)) return item.map(foundOf)
  if (typeof item === 'object' && Object.getPrototypeOf(item) === Object.prototype) {
    return new Map(Object.entries(item).map(([key, value]) => [key, foundOf(value)]))
  }
  const what = typeof item === 'function' ? 'a function' : 'a value of this type inside a map or an array'
  throw new QueryError(`${what} cannot be a result`, 'SENR0001')
}
