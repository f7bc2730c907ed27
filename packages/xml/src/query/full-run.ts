/** One query in fontoxpath. Its plain paths are first run by the fast evaluator, and passed in as variables. */
import fontoxpath, { type IDomFacade, type UpdatingOptions } from 'fontoxpath'
import { Document } from 'slimdom'
import { withUnixLineEnds } from '../syntax/characters.ts'
import { isAtomic, type Atomic, type Context } from './context.ts'
import type { Cursor } from './cursor.ts'
import { QueryError } from './error.ts'
import { evaluateFast } from './fast-evaluator.ts'
import { OVER_LIMIT } from './limits.ts'
import { serialized } from './full-constructed.ts'
import { failureOf } from './full-failure.ts'
import { Loader } from './full-loader.ts'
import { qualifyComputedNames } from './full-repairs.ts'
import { Script } from './full-script.ts'
import { Views } from './full-views.ts'

const { ALL_RESULTS_TYPE, XQUERY_UPDATE_3_1_LANGUAGE } = fontoxpath.evaluateXPath

export class Run {
  readonly script: Script
  readonly views: Views
  readonly #source: string
  readonly #context: Context
  readonly #loader: Loader
  readonly #facade: IDomFacade
  readonly #variables = new Map<string, unknown>()

  constructor(source: string, context: Context) {
    // fontoxpath's offsets count in the text with its line ends normalised, and parts are cut out by those offsets.
    this.#source = withUnixLineEnds(source)
    this.#context = context
    this.#loader = new Loader(context.reader)
    this.views = new Views(this.#loader)
    this.#facade = this.views.facade(fontoxpath.domFacade)
    this.script = this.#worded(() => new Script(this.#source))
    qualifyComputedNames(this.script.tree, this.script.bindings(context).namespaces.get('') ?? '')
    for (const [name, items] of context.variables) if (!this.script.defines(name)) this.#bind(name, items)
  }

  async hoistPaths(): Promise<void> {
    const context = { ...this.#context, ...this.script.bindings(this.#context) }
    await this.script.hoist(async ({ text, isCall }) => {
      const items = await evaluateFast(text, context).catch((error: unknown) => {
        // The query may need only the first few of these nodes, or none.
        if (error instanceof QueryError && error.standardCode === OVER_LIMIT) return undefined
        throw error
      })
      // Only a call is known to give a number that is an integer.
      if (!items || (!isCall && typeof items[0] === 'number')) return undefined
      let name = `path${this.#variables.size}`
      while (this.#source.includes(name) || this.#variables.has(name)) name += '_'
      this.#bind(name, items)
      return name
    })
  }

  items(): Promise<unknown[]> {
    const options = { ...this.#options(), language: XQUERY_UPDATE_3_1_LANGUAGE }
    return this.#settle((...given) => fontoxpath.evaluateXPath(...given, ALL_RESULTS_TYPE, options))
  }

  async pendingUpdates(): Promise<object[]> {
    const options = { ...this.#options(), returnType: ALL_RESULTS_TYPE }
    const { pendingUpdateList, xdmValue } = await this.#settle((...given) =>
      fontoxpath.evaluateUpdatingExpressionSync(...given, options),
    )
    if (Array.isArray(xdmValue) && xdmValue.length === 0) return pendingUpdateList
    throw new QueryError('it mixes updates with values. An update may only change the document', 'XUST0001')
  }

  #settle<T>(
    run: (tree: Script['tree'], node: unknown, facade: IDomFacade, variables: Record<string, unknown>) => T,
  ): Promise<T> {
    const node = this.views.of(this.#context.root)
    const variables = Object.fromEntries(this.#variables)
    return this.#loader.settle(() => this.#worded(() => run(this.script.tree, node, this.#facade, variables)))
  }

  #options(): UpdatingOptions {
    return {
      debug: true,
      // Its cache of compiled queries has no bound.
      disableCache: true,
      // `fn:trace` would print, and once for each run.
      logger: { trace: () => undefined },
      namespaceResolver: (prefix) => this.#context.namespaces.get(prefix) || null,
      nodesFactory: factory(),
      xmlSerializer: { serializeToString: (node) => serialized(node, this.#facade) },
    }
  }

  #bind(name: string, items: readonly (Atomic | Cursor)[]): void {
    const type = items.length > 0 && items.every((item) => Number.isSafeInteger(item)) ? 'xs:integer*' : 'item()*'
    const values = items.map((item) => (isAtomic(item) ? item : this.views.of(item)))
    this.#variables.set(name, fontoxpath.createTypedValueFactory(type)(values, this.#facade))
  }

  #worded<T>(run: () => T): T {
    try {
      return run()
    } catch (error) {
      throw failureOf(error, this.#source)
    }
  }
}

function factory(): UpdatingOptions['nodesFactory'] {
  return Object.assign(new Document(), { createDocument: () => new Document() })
}
