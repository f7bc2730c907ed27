/** One evaluation of a query over stored values. */
import { InvalidInputError } from '@shoal/core'
import * as xquery from '@shoal/xquery'
import { LRUCache } from 'lru-cache'
import type { Fragment, Tree } from '../edit/types.ts'
import { COUNTED_KINDS } from '../form/summary.ts'
import type { Entry } from '../form/entry.ts'
import { isXmlValue, treeOf } from '../node.ts'
import { parse } from '../operations.ts'
import { attributeRulesOf } from '../syntax/doctype.ts'
import { XmlError } from '../syntax/errors.ts'
import { NO_SCOPE } from '../tree/content.ts'
import type { TreeReader } from '../tree/reader.ts'
import { advance, type Task } from '../tree/task.ts'
import { StoredBlocks } from './blocks.ts'
import { QueryError } from './error.ts'
import { isStored, storedElement, storedLeaf } from './stored-form.ts'
import type { QueryOptions } from './types.ts'

const DOCUMENT = xquery.nodeName('document')
const ELEMENTS = COUNTED_KINDS.indexOf('element')

/** A compiled query takes a few hundred times the size of its text. */
const compiled = new LRUCache<string, xquery.Query>({
  max: 256,
  maxSize: 64 * 1024,
  sizeCalculation: (_, key) => key.length,
})

export class Evaluation implements xquery.Host {
  readonly blocks: StoredBlocks
  readonly reader: TreeReader
  readonly attributeRulesOf = attributeRulesOf
  /** One value has one tree, so that its nodes are the same nodes by whichever variable they are reached. */
  readonly #roots = new Map<readonly Entry[], xquery.Node>()
  readonly #sources = new Map<xquery.Tree, Tree>()

  constructor(reader: TreeReader) {
    this.reader = reader
    this.blocks = new StoredBlocks(reader)
  }

  /** `kind` says whether the query must be an update, or must not. */
  async run(
    tree: Tree | undefined,
    text: string,
    options: QueryOptions,
    kind: 'query' | 'update',
  ): Promise<xquery.Outcome> {
    const query = compile(text, options)
    if (query.isUpdating && kind === 'query') {
      throw new QueryError('it changes the document, so it must be run as an update, not as a query', 'XUST0001')
    }
    if (!query.isUpdating && kind === 'update') {
      throw new QueryError('it changes nothing. An update needs an insert, a delete, a replace or a rename', 'XUST0002')
    }
    const contextItem = tree && (await this.rootOf(tree))
    const variables = new Map<string, xquery.Item[]>()
    for (const [name, value] of Object.entries(options.variables ?? {})) {
      const items = []
      for (const one of [value].flat())
        items.push(isXmlValue(one) ? await this.rootOf(treeOf(one)) : atomicOf(name, one))
      variables.set(name, items)
    }
    return query.evaluate({ host: this, contextItem, variables, signal: this.reader.signal })
  }

  async rootOf(tree: Tree): Promise<xquery.Node> {
    const known = this.#roots.get(tree.top)
    if (known) return known
    const [first] = tree.top
    const isLone = !tree.isDocument && first && first.type !== 'link'
    const entry = isLone ? first : xquery.elementEntry(DOCUMENT, [], await this.#withElementInline(tree.top))
    const { root } = new xquery.Tree(this.blocks, entry, { namespaces: tree.scope })
    this.#roots.set(tree.top, root)
    this.#sources.set(root.tree, tree)
    return root
  }

  /** The stored value that a node is in, unless the query made it. */
  sourceOf({ tree }: xquery.Node): Tree | undefined {
    return this.#sources.get(tree)
  }

  /** For any node but a document or a namespace node. */
  fragmentOf(node: xquery.Node): xquery.Maybe<Fragment> {
    const { entry, parent, tree } = node
    const around = parent ? xquery.namespacesOf(parent) : (tree.origin.namespaces ?? NO_SCOPE)
    return xquery.after(around, (scope): xquery.Maybe<Fragment> => {
      if (isStored(entry) && this.#sources.has(tree)) return { entry, scope }
      if (entry.type === 'element') {
        return xquery.after(this.perform(storedElement(entry, scope, 0)), (stored) => ({ entry: stored, scope }))
      }
      const prefix = xquery.prefixOf(entry.name)
      return {
        entry: storedLeaf(entry),
        scope: parent || prefix === '' || prefix === 'xml' ? scope : new Map([[prefix, entry.name.uri]]),
      }
    })
  }

  /** Runs a task as work of the engine, which counts its steps and watches the heap. */
  perform<T>(task: Task<T>): xquery.Maybe<T> {
    return xquery.perform(paced(task, this.reader))
  }

  async parseXml(text: string): Promise<readonly Entry[] | string> {
    try {
      return await this.#withElementInline(treeOf(await parse(text, { signal: this.reader.signal })).top)
    } catch (error) {
      if (error instanceof XmlError) return error.message
      throw error
    }
  }

  async #withElementInline(top: readonly Entry[]): Promise<readonly Entry[]> {
    const at = top.findIndex((entry) => entry.type === 'link' && entry.summary.byKind[ELEMENTS] !== 0)
    const link = top[at]
    return link?.type === 'link'
      ? this.#withElementInline(top.toSpliced(at, 1, ...(await this.reader.open(link))))
      : top
  }
}

function* paced<T>(task: Task<T>, reader: TreeReader): xquery.Task<T> {
  const stack: Task<unknown>[] = [task]
  let answer: unknown
  for (let top = stack.at(-1); top; top = stack.at(-1)) {
    const request = advance(stack, top, answer)
    answer = yield* xquery.awaited(
      'link' in request ? (reader.peek(request.link) ?? new xquery.Wait(reader.open(request.link))) : request.answer,
    )
  }
  return answer as T
}

/** The engine's errors become `QueryError` here, and nowhere else. */
export async function evaluating<T>(reader: TreeReader, work: (evaluation: Evaluation) => Promise<T>): Promise<T> {
  try {
    return await work(new Evaluation(reader))
  } catch (error) {
    if (!(error instanceof xquery.XQueryError)) throw error
    throw new QueryError(xquery.oneLine(error.message), xquery.codeOf(error), error.place)
  }
}

function compile(text: unknown, { namespaces, variables }: QueryOptions): xquery.Query {
  if (typeof text !== 'string') throw new InvalidInputError('a query must be a string')
  const [bindings, variableNames] = [Object.entries(namespaces ?? {}), Object.keys(variables ?? {})]
  for (const [prefix, uri] of bindings) {
    if (typeof uri !== 'string') throw new InvalidInputError(`the namespace of the prefix "${prefix}" must be a string`)
  }
  const key = JSON.stringify([bindings, variableNames]) + text
  const query = compiled.get(key) ?? new xquery.Query(text, { namespaces: new Map(bindings), variableNames })
  compiled.set(key, query)
  return query
}

function atomicOf(name: string, value: unknown): xquery.Atomic {
  if (typeof value === 'number') return Number.isSafeInteger(value) && !Object.is(value, -0) ? BigInt(value) : value
  if (typeof value === 'string' || typeof value === 'boolean' || typeof value === 'bigint') return value
  throw new InvalidInputError(
    `the variable $${name} must be a string, a number, a boolean, an XML value or an array of those`,
  )
}
