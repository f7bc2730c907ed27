import { reasonOf, systemCodeOf } from '@shoal/core'

/** Runs `work`, and says what was being done if it fails. The error keeps its code. */
export async function attempt<T>(what: string, work: () => Promise<T>): Promise<T> {
  try {
    return await work()
  } catch (cause) {
    throw Object.assign(new Error(`cannot ${what}: ${reasonOf(cause)}`, { cause }), { code: systemCodeOf(cause) })
  }
}

/** As `attempt`, for work on the way to binding names. A failure also says what became of them. */
export async function attemptBinding<T>(
  what: string,
  work: () => Promise<T>,
  bound = 'Nothing was bound.',
): Promise<T> {
  try {
    return await work()
  } catch (cause) {
    const code = systemCodeOf(cause)
    const reason = reasonOf(cause).replace(/\.?( Nothing was changed\.)?$/, '.')
    const message =
      code === 'UNKNOWN_OUTCOME'
        ? `tried to ${what}, and ${reason} The outcome is unknown: look with \`shoal log\` before trying again.`
        : `cannot ${what}: ${reason} ${bound}`
    throw Object.assign(new Error(message, { cause }), { code })
  }
}
