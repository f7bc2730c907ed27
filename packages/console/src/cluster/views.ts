/** What the cluster's routes answer. The app imports these too, so they import nothing. */

export type State = 'up' | 'suspect' | 'down' | 'out' | 'retired'
export type Verb = 'add' | 'start' | 'stop' | 'kill'

export interface Overview {
  /** The id of the node that answers. */
  readonly self: string
  readonly replication: { readonly groups: number; readonly perGroup: number }
  readonly groups: readonly GroupView[]
  /** Null until the first one has been taken. */
  readonly census: { readonly blocks: number; readonly underReplicated: number; readonly ageMs: number } | null
  readonly warnings: readonly string[]
  /** Null on any cluster but the harness's. */
  readonly harness: readonly HarnessNode[] | null
}

export interface GroupView {
  readonly name: string
  readonly state: State
  /** For each of its positions, the last slot of the arc that ends there. */
  readonly positions: readonly number[]
  readonly nodes: readonly NodeView[]
}

export interface NodeView {
  readonly id: string
  readonly name: string
  readonly state: State
  readonly superpeer: boolean
  readonly addresses: readonly string[]
  readonly usedBytes: number
  readonly capacityBytes: number
  readonly blocks: number
  readonly jobs: readonly JobView[]
}

export interface JobView {
  readonly job: string
  readonly state: 'idle' | 'working' | 'waiting'
  readonly counts: Readonly<Record<string, number>>
}

export interface HarnessNode {
  readonly name: string
  readonly group: string
  readonly http: string
  readonly isRunning: boolean
}

/** A node's own view, which may differ from that of the node that serves the page. */
export interface NodeDetail {
  readonly role: 'superpeer' | 'firstCandidate' | 'member'
  /** The groups in its lists. `follows` counts the positions of its group whose first successor that one is. */
  readonly successors: readonly { readonly group: string; readonly follows: number; readonly isAlive: boolean }[]
  readonly fingers: readonly string[]
  readonly roster: readonly {
    readonly id: string
    readonly name: string
    readonly state: State
    readonly merit: number
    readonly incarnation: number
  }[]
  /** The first of its `spaceCount` spaces. */
  readonly spaces: readonly { readonly name: string; readonly part: 'leader' | 'follower' | 'replica' }[]
  readonly spaceCount: number
}

export interface BlockPage {
  readonly blocks: readonly { readonly ref: string; readonly slot: number; readonly sizeBytes: number }[]
  readonly isMore: boolean
}

/** A look-up as it really went. Nodes are given by id. */
export interface Trace {
  readonly slot: number
  readonly ref: string | null
  /** From its origin to the node that answered. */
  readonly path: readonly string[]
  /** The slot's groups, in ring order. */
  readonly groups: readonly string[]
  /** Where the cluster's policy puts the slot. */
  readonly holders: readonly string[]
}

export interface Whereabouts {
  /** The root first, then level by level. `sizeBytes` is null for a block that no living node stores. */
  readonly blocks: readonly {
    readonly ref: string
    readonly slot: number
    readonly sizeBytes: number | null
    readonly holders: readonly string[]
  }[]
  /** The value has more blocks than these. */
  readonly isPartial: boolean
}
