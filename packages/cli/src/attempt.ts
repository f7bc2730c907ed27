import { reasonOf, systemCodeOf } from '@shoal/core'

/** Runs `work`, and says what was being done if it fails. The error keeps its code. */
export async function attempt<T>(what: string, work: () => Promise<T>): Promise<T> {
  try {
    return await work()
  } catch (cause) {
    throw Object.assign(new Error(`cannot ${what}: ${reasonOf(cause)}`, { cause }), { code: systemCodeOf(cause) })
  }
}
