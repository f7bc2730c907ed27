/** Comparing and joining the versions of a document. */
import { InvalidInputError } from '@shoal/core'
import { diffTrees, mergeTrees, type Difference } from './diff/index.ts'
import type { XmlDocument } from './document.ts'
import type { Tree } from './edit/types.ts'
import { documentOf, keyAmong, treeOf } from './node.ts'
import { reading, type ReadOptions } from './tree/reader.ts'

/** What changed from `a` to `b`. Parts that they share are not read. */
export function diff(a: XmlDocument, b: XmlDocument, options: ReadOptions = {}): Promise<Difference[]> {
  return reading(options, (reader) =>
    diffTrees(wholeTree(a), wholeTree(b), reader, { before: keyAmong([a]), after: keyAmong([b]) }),
  )
}

/** `base` with the changes of both sides. Throws `MergeConflictError` where they disagree. */
export function merge(
  base: XmlDocument,
  ours: XmlDocument,
  theirs: XmlDocument,
  options: ReadOptions = {},
): Promise<XmlDocument> {
  const key = keyAmong([ours, theirs, base])
  return reading(options, async (reader) =>
    documentOf(await mergeTrees(wholeTree(base), wholeTree(ours), wholeTree(theirs), reader), { key }),
  )
}

function wholeTree(document: XmlDocument): Tree {
  const tree = treeOf(document)
  if (!tree.isDocument) throw new InvalidInputError('expected an XML document, not a node. Wrap it in document()')
  return tree
}
