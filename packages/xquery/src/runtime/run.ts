/** The state of one evaluation of a query. */
import { dateTimeAt, type DateTime } from '../atomic/date-time.ts'
import { isCatchable, overLimit, type XQueryError } from '../error.ts'
import { MAX_CALL_DEPTH } from '../limits.ts'
import type { Blocks, Entry } from '../tree/entry.ts'
import type { Update } from '../update/pending.ts'
import type { Item, Sequence } from '../values/item.ts'
import { after, paced, rescue, Wait, type Maybe } from './wait.ts'

/** All that a query can reach outside itself. */
export interface Host {
  readonly blocks: Blocks
  /** The children of the document node, or the reason why the text is not well-formed. */
  parseXml(text: string): Promise<readonly Entry[] | string>
  /** What the text of a DOCTYPE declares, by the name of the element. `ids` is by the name of the attribute. */
  attributeRulesOf(doctype: string): ReadonlyMap<string, { readonly ids: ReadonlyMap<string, 'id' | 'idref'> }>
}

export interface Inputs {
  readonly host: Host
  readonly contextItem?: Item | undefined
  /** By the names that the query was compiled with. */
  readonly variables?: ReadonlyMap<string, Sequence>
  readonly signal?: AbortSignal | undefined
}

/** Calls go on the heap after this many, so that recursion does not depend on the size of the call stack. */
const CALLS_PER_STACK = 16

export class Run {
  readonly host: Host
  readonly inputs: Inputs
  /** The offset of the operator or the call that is being evaluated, for an error that it may raise. */
  at = 0
  callDepth = 0
  /** The pending update list of the query, or of the innermost `modify`. */
  updates: Update[] = []
  /** What compiled expressions keep between their evaluations, such as a global's value or an index. */
  readonly memory: unknown[] = []
  #now: DateTime | undefined

  constructor(inputs: Inputs) {
    this.host = inputs.host
    this.inputs = inputs
  }

  /** The same throughout the query, and in UTC. */
  get now(): DateTime {
    return (this.#now ??= dateTimeAt(Date.now()))
  }

  call(body: () => Maybe<Sequence>): Maybe<Sequence> {
    if (++this.callDepth > MAX_CALL_DEPTH) overLimit('the depth of recursion', MAX_CALL_DEPTH, 'calls')
    const start = paced(this.callDepth % CALLS_PER_STACK === 0 ? new Wait<unknown>('unwind') : undefined)
    return after(after(start, body), (result) => {
      this.callDepth--
      return result
    })
  }

  /** Handles an error that a query could catch, and forgets the calls that the error has ended. */
  recover<T>(work: () => Maybe<T>, handle: (error: XQueryError) => Maybe<T>): Maybe<T> {
    const { callDepth } = this
    return rescue(work, (error) => {
      if (!isCatchable(error)) throw error
      this.callDepth = callDepth
      return handle(error)
    })
  }
}
