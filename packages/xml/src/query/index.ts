/** Queries and updates of stored values. Import it only when it is needed: the engine takes a while to load. */
import type { ContentKey } from '@shoal/core'
import { inDocumentOrder, isAtomic, Node, textOf, type Item } from '@shoal/xquery'
import type { Match } from '../edit/by-path.ts'
import type { Edit, Tree } from '../edit/types.ts'
import type { TreeReader } from '../tree/reader.ts'
import { addressIn, editsFrom } from './edits.ts'
import { QueryError } from './error.ts'
import { Evaluation } from './evaluation.ts'
import { Results } from './results.ts'
import type { QueryItem, QueryOptions } from './types.ts'

/** The values among the results get `key`. */
export async function evaluate(
  tree: Tree,
  text: string,
  options: QueryOptions,
  reader: TreeReader,
  key?: ContentKey,
): Promise<QueryItem[]> {
  const evaluation = new Evaluation(reader)
  const { items } = await evaluation.run(tree, text, options, 'query')
  const asText = (item: Item): Item => (isAtomic(item) && typeof item !== 'boolean' ? textOf(item) : item)
  return new Results(evaluation, key).of(options.numbersAsText ? items.map(asText) : items)
}

/** The nodes that a path matches, in document order, each once. */
export async function select(tree: Tree, path: string, options: QueryOptions, reader: TreeReader): Promise<Match[]> {
  const evaluation = new Evaluation(reader)
  const nodes = (await evaluation.run(tree, path, options, 'query')).items.map((item) => {
    if (!(item instanceof Node) || evaluation.sourceOf(item) !== tree) {
      throw new QueryError('a path must give nodes of this document, but this gives something else', 'XPTY0004')
    }
    if (item.kind !== 'document') return item
    throw new QueryError('the path gives the document itself. For its element, use /*', 'XPTY0004')
  })
  const matches: Match[] = []
  for (const node of inDocumentOrder(nodes)) {
    const fragment = await evaluation.fragmentOf(node)
    const { qname, uri } = fragment.entry.name
    if (node.parent && node.kind === 'attribute')
      matches.push({ at: addressIn(tree, node.parent), attribute: { qname, uri }, fragment })
    else matches.push({ at: addressIn(tree, node), fragment })
  }
  return matches
}

/** What an expression of XQuery Update would change. */
export async function editsOf(tree: Tree, text: string, options: QueryOptions, reader: TreeReader): Promise<Edit[]> {
  const evaluation = new Evaluation(reader)
  return editsFrom(await evaluation.run(tree, text, options, 'update'), tree, evaluation)
}
