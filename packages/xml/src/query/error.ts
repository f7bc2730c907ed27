import { InvalidInputError } from '@shoal/core'

/** A query or an update is wrong, or passes a limit. `line` and `column` count from 1, in characters. */
export class QueryError extends InvalidInputError {
  override readonly name: string = 'QueryError'
  override readonly code: string = 'INVALID_QUERY'
  /** The code that the XQuery standards give this error, such as `XPST0003`. */
  readonly standardCode: string | undefined
  readonly line: number | undefined
  readonly column: number | undefined

  constructor(cause: string, standardCode?: string, place?: { readonly line: number; readonly column: number }) {
    const where = place ? ` at line ${place.line}, column ${place.column}` : ''
    super(`invalid query${where}: ${cause}${standardCode ? ` (${standardCode})` : ''}`)
    this.standardCode = standardCode
    this.line = place?.line
    this.column = place?.column
  }
}
