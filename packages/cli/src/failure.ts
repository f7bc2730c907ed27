/** How a command fails: one paragraph on standard error, and an exit status that says what kind of failure it was. */
import { escapeControls } from './printable.ts'

export const EXIT = { done: 0, failed: 1, wrongCall: 2, conflict: 3, notFound: 4, unreachable: 5 } as const

const EXIT_BY_CODE = new Map<unknown, number>([
  ['INVALID_INPUT', EXIT.wrongCall],
  ['INVALID_QUERY', EXIT.wrongCall],
  ['CONFLICT', EXIT.conflict],
  ['UNKNOWN_OUTCOME', EXIT.unreachable],
  ['NOT_FOUND', EXIT.notFound],
  ['UNREACHABLE', EXIT.unreachable],
])

export function reportFailure(error: unknown): void {
  const code = error instanceof Error && 'code' in error ? error.code : undefined
  // The reader of our output has gone, as `head` does once it has enough.
  if (code === 'EPIPE') return
  const message = escapeControls(error instanceof Error ? error.message : String(error))
  process.stderr.write(`shoal: ${message}${/[.?;]$/.test(message) ? '' : '.'}\n`)
  if (process.env.SHOAL_DEBUG) console.error(error)
  process.exitCode = EXIT_BY_CODE.get(code) ?? EXIT.failed
}
