/** A change to a wiki is worked out again if another save came first. */
import { setTimeout as sleep } from 'node:timers/promises'
import { SaveError, type Session } from '@shoal/repository'

const MAX_ATTEMPTS = 16
const MAX_BACKOFF_MS = 500

/** Saves what `change` leaves in the session, if anything. */
export async function saving<T>(session: Session, message: string, change: () => Promise<T>): Promise<T> {
  for (let attempt = 1; ; attempt++) {
    try {
      const result = await change()
      if (session.hasChanges) await session.save({ message: message || undefined })
      return result
    } catch (error) {
      session.discard()
      if (!(error instanceof SaveError && error.rule === 'conflict') || attempt === MAX_ATTEMPTS) throw error
      await sleep(Math.random() * Math.min(MAX_BACKOFF_MS, 5 * 2 ** attempt))
    }
  }
}
