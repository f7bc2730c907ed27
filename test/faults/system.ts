/** Commands and waits, each with a bound. */
import { execFile } from 'node:child_process'
import { promisify } from 'node:util'

const COMMAND_TIMEOUT_MS = 30_000

export function command(program, ...args) {
  return promisify(execFile)(program, args, { timeout: COMMAND_TIMEOUT_MS })
}

export async function within(timeoutMs, what, promise) {
  let timer
  const late = new Promise((_, reject) => {
    timer = setTimeout(() => reject(new Error(`${what} took more than ${timeoutMs} ms`)), timeoutMs)
  })
  return Promise.race([promise, late]).finally(() => clearTimeout(timer))
}
