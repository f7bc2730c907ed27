/** Queries and updates of stored values. Import it only when it is needed: the engine takes a while to load. */
import type { ContentKey } from '@shoal/core'
import { after, drive, inDocumentOrder, mapAll, Node, paced, type Maybe } from '@shoal/xquery'
import type { Match } from '../edit/by-path.ts'
import type { Edit, Fragment, Tree } from '../edit/types.ts'
import type { TreeReader } from '../tree/reader.ts'
import { addressIn, editsFrom } from './edits.ts'
import { QueryError } from './error.ts'
import { evaluating } from './evaluation.ts'
import { Results } from './results.ts'
import type { QueryItem, QueryOptions } from './types.ts'

/** The values among the results get `key`. */
export function evaluate(
  tree: Tree,
  text: string,
  options: QueryOptions,
  reader: TreeReader,
  key?: ContentKey,
): Promise<QueryItem[]> {
  return evaluating(reader, async (evaluation) => {
    const { items } = await evaluation.run(tree, text, options, 'query')
    return new Results(evaluation, key, options.numbersAsText ?? false).of(items)
  })
}

/** The nodes that a path matches, in document order, each once. */
export function select(tree: Tree, path: string, options: QueryOptions, reader: TreeReader): Promise<Match[]> {
  return evaluating(reader, async (evaluation) => {
    const nodes = (await evaluation.run(tree, path, options, 'query')).items.map((item) => {
      if (!(item instanceof Node) || evaluation.sourceOf(item) !== tree) {
        throw new QueryError('a path must give nodes of this document, but this gives something else', 'XPTY0004')
      }
      if (item.kind !== 'document') return item
      throw new QueryError('the path gives the document itself. For its element, use /*', 'XPTY0004')
    })
    const find = (node: Node): Maybe<Match> =>
      after(paced(evaluation.fragmentOf(node)), (fragment) => matchOf(tree, node, fragment))
    return drive(() => mapAll(inDocumentOrder(nodes), find), reader.signal)
  })
}

/** What an expression of XQuery Update would change. */
export function editsOf(tree: Tree, text: string, options: QueryOptions, reader: TreeReader): Promise<Edit[]> {
  return evaluating(reader, async (evaluation) =>
    editsFrom(await evaluation.run(tree, text, options, 'update'), tree, evaluation),
  )
}

function matchOf(tree: Tree, node: Node, fragment: Fragment): Match {
  if (!node.parent || node.kind !== 'attribute') return { at: addressIn(tree, node), fragment }
  const { qname, uri } = fragment.entry.name
  return { at: addressIn(tree, node.parent), attribute: { qname, uri }, fragment }
}
