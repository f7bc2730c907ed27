/** The pending update list: what an update will change once it has been evaluated. */
import type { Node } from '../tree/node.ts'

export interface Update {
  readonly target: Node
}
