import type { Ref } from '@shoal/core'
import type { BlockPage, HarnessNode, NodeDetail, Overview, Trace, Verb, Whereabouts } from './views.ts'

export type * from './views.ts'

/** What the Cluster section needs from its node. A `node` is an id. */
export interface ClusterPort {
  /** It may be called often: viewers share its work. */
  overview(): Promise<Overview>
  detail(node: string): Promise<NodeDetail>
  blocks(node: string, after: Ref | undefined): Promise<BlockPage>
  trace(node: string, slot: number): Promise<Omit<Trace, 'ref'>>
  refOf(name: string, version: number | undefined, signal: AbortSignal): Promise<Ref>
  locate(root: Ref, signal: AbortSignal): Promise<Whereabouts>
  /** Only on a node that the harness started. */
  readonly harness: Harness | undefined
}

export interface Harness {
  nodes(): Promise<HarnessNode[]>
  /** `target` names a node or a group; for `add`, a group that may be new. `ConflictError` while another action runs. */
  act(verb: Verb, target: string): Promise<void>
}
