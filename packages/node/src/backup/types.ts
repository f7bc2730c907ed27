import type { ByteSource, OperationOptions } from '@shoal/core'

export interface Backups {
  /**
   * A space with its policy and its history, as the bytes of a CAR file. That of a consistent space is of one moment.
   * Collection spares its blocks until the iteration ends, so read it to its end, leave the loop, or abort it.
   */
  backup(space: string, options?: OperationOptions): AsyncIterable<Uint8Array>
  /**
   * Makes a space from a backup, once all of it has been verified. `CorruptError` if it is truncated or altered, and
   * `ConflictError` if the space exists. A restore that was cut short is finished by running it again.
   */
  restore(source: ByteSource, options?: RestoreOptions): Promise<Restored>
}

export interface RestoreOptions extends OperationOptions {
  /** By default, the name that the space had. */
  readonly space?: string | undefined
}

export interface Restored {
  readonly space: string
  /** Those that are bound. */
  readonly names: number
  /** Of all names, removals included. */
  readonly versions: number
  /** The size of the blocks that the cluster did not have. */
  readonly newBytes: number
}
