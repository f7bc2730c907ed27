/** The errors that Shoal raises on purpose. Programs branch on `code`; people read `message`. */
export class ShoalError extends Error {
  override readonly name: string = 'ShoalError'
  readonly code: string = 'FAILED'
}

/** The caller's input is wrong. Nothing was changed. */
export class InvalidInputError extends ShoalError {
  override readonly name: string = 'InvalidInputError'
  override readonly code: string = 'INVALID_INPUT'
}

/** A node or client cannot start as configured. */
export class ConfigError extends ShoalError {
  override readonly name: string = 'ConfigError'
  override readonly code: string = 'CONFIG'
}

/** Everyone who could hold the thing answered, and nobody has it. */
export class NotFoundError extends ShoalError {
  override readonly name: string = 'NotFoundError'
  override readonly code: string = 'NOT_FOUND'
}

/** Too few nodes answered. This says nothing about what exists, and a retry may succeed. */
export class UnreachableError extends ShoalError {
  override readonly name: string = 'UnreachableError'
  override readonly code: string = 'UNREACHABLE'
}

/** A change was sent, and no answer came. It may have been made, or may still be: look before trying it again. */
export class UnknownOutcomeError extends UnreachableError {
  override readonly name: string = 'UnknownOutcomeError'
  override readonly code: string = 'UNKNOWN_OUTCOME'
}

/** A condition did not hold. Nothing was changed. */
export class ConflictError extends ShoalError {
  override readonly name: string = 'ConflictError'
  override readonly code: string = 'CONFLICT'
}

/** A peer answered but will not talk to us: another secret, cluster or protocol version. */
export class RefusedError extends ShoalError {
  override readonly name: string = 'RefusedError'
  override readonly code: string = 'REFUSED'
}

/** Bytes do not match their ref or their format. */
export class CorruptError extends ShoalError {
  override readonly name: string = 'CorruptError'
  override readonly code: string = 'CORRUPT'
}

/** An encrypted value was read with no key or with another, or a plain value was read with a key. */
export class EncryptionKeyError extends ShoalError {
  override readonly name: string = 'EncryptionKeyError'
  override readonly code: 'KEY_NEEDED' | 'WRONG_KEY' | 'NOT_ENCRYPTED'

  constructor(code: EncryptionKeyError['code'], message: string) {
    super(message)
    this.code = code
  }
}

/** A disk or a quota has no room. */
export class FullError extends ShoalError {
  override readonly name: string = 'FullError'
  override readonly code: string = 'FULL'
}

/** The node or client was used after `close()`. */
export class ClosedError extends ShoalError {
  override readonly name: string = 'ClosedError'
  override readonly code: string = 'CLOSED'
}

const classesByCode = new Map(
  [
    InvalidInputError,
    ConfigError,
    NotFoundError,
    UnreachableError,
    UnknownOutcomeError,
    ConflictError,
    RefusedError,
    CorruptError,
    FullError,
  ].map((Class) => [new Class().code, Class]),
)

/** An error as it crosses the network. */
export interface WireError {
  readonly code: string
  readonly message: string
}

export function errorToWire(error: unknown): WireError {
  // A peer that is closing is, to its caller, a peer that cannot be reached.
  const code = error instanceof ClosedError ? 'UNREACHABLE' : error instanceof ShoalError ? error.code : 'FAILED'
  return { code, message: messageOf(error) }
}

export function errorFromWire({ code, message }: WireError): ShoalError {
  return new (classesByCode.get(code) ?? ShoalError)(message)
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error)
}

/** The `code` of an operating-system error, such as `ENOENT`. */
export function systemCodeOf(error: unknown): string | undefined {
  return error instanceof Error && 'code' in error && typeof error.code === 'string' ? error.code : undefined
}

/** Fails on a bug of ours, never on bad input. */
export function invariant(condition: unknown, what: string): asserts condition {
  if (!condition) throw new Error(`invariant broken: ${what}`)
}

/** Why a file could not be used, without the system call and the path that Node adds. */
export function reasonOf(error: unknown): string {
  if (systemCodeOf(error) === 'EISDIR') return 'it is a folder'
  return /^E[A-Z]+: ([^,]+),/.exec(messageOf(error))?.[1] ?? messageOf(error)
}
