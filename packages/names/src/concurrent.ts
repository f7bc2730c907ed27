import { ConflictError, listed } from '@shoal/core'
import type { Change, Conflict } from './types.ts'

/** A name of an available space has versions that were written without knowing of each other. */
export class ConcurrentVersionsError extends ConflictError implements Conflict {
  override readonly name: string = 'ConcurrentVersionsError'
  readonly versions: readonly Change[]
  readonly ancestor: Change | undefined

  constructor(name: string, { versions, ancestor }: Conflict) {
    const numbers = listed(versions.map(({ version, ref }) => `${version}${ref ? '' : ' (a removal)'}`).reverse())
    super(
      `${name} has concurrent versions: ${numbers}. \`shoal log\` shows them, --version reads one, ` +
        'and `shoal resolve` settles them.',
    )
    this.versions = versions
    this.ancestor = ancestor
  }
}
