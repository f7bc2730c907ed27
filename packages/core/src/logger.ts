type LogMethod = (fields: Record<string, unknown>, message: string) => void

/** Where a node reports what it does. A pino logger fits. */
export interface Logger {
  readonly debug: LogMethod
  readonly info: LogMethod
  readonly warn: LogMethod
  readonly error: LogMethod
}

const discard: LogMethod = () => undefined

export const silentLogger: Logger = { debug: discard, info: discard, warn: discard, error: discard }
