import { ConflictError } from '@shoal/core'

export type Rule = 'conflict' | 'type' | 'lock' | 'reference' | 'permission'

/** A change to a workspace was refused, and nothing was changed. `conflict`: another save came first. */
export class SaveError extends ConflictError {
  override readonly name: string = 'SaveError'
  readonly path: string
  readonly rule: Rule

  constructor(path: string, rule: Rule, reason: string) {
    super(`${path}: ${reason} (rule: ${rule}). Nothing was changed.`)
    this.path = path
    this.rule = rule
  }
}
