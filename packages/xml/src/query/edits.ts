import type { Node, Outcome } from '@shoal/xquery'
import type { Address, Edit, Tree } from '../edit/types.ts'
import type { Evaluation } from './evaluation.ts'

export async function editsFrom(_outcome: Outcome, _tree: Tree, _evaluation: Evaluation): Promise<Edit[]> {
  return []
}

/** A lone node is the first of the nodes at its tree's top. */
export function addressIn({ isDocument }: Tree, { address }: Node): Address {
  return isDocument ? address : [0, ...address]
}
