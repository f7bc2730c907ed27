import { ConflictError } from '@shoal/core'

export interface MergeConflict {
  /** An XPath into the base document. */
  readonly path: string
  readonly reason: string
}

const SHOWN_CONFLICTS = 10

/** The two sides of a merge made changes that cannot both be kept. `conflicts` lists them all. */
export class MergeConflictError extends ConflictError {
  override readonly name: string = 'MergeConflictError'
  readonly conflicts: readonly MergeConflict[]

  constructor(conflicts: readonly MergeConflict[]) {
    const lines = conflicts.slice(0, SHOWN_CONFLICTS).map(({ path, reason }) => `\n  ${path}: ${reason}`)
    if (conflicts.length > SHOWN_CONFLICTS) lines.push(`\n  and ${conflicts.length - SHOWN_CONFLICTS} more`)
    const places = conflicts.length === 1 ? 'one place' : `${conflicts.length} places`
    super(`the two versions conflict in ${places}. Make them agree there, and merge again:${lines.join('')}`)
    this.conflicts = conflicts
  }
}
