/** How a command uses a node's own configuration, whether or not that node is running. */
import { SingleFlight, sleep, systemClock, UnreachableError, type Logger } from '@shoal/core'
import { FolderInUseError } from '@shoal/disk'
import type { Config } from './config/load.ts'
import { openClient } from './open-client.ts'
import { openNode } from './open-node.ts'
import type { Session } from './session.ts'
import type { Backend } from './tools.ts'

/** A process that has the folder but does not answer is starting or closing. This is how long it gets. */
const OWNER_PATIENCE_MS = 20_000
const RETRY_MS = 100

interface Attachment {
  readonly session: Session
  /** The process that we are a client of, unless we run the node ourselves. */
  readonly hostPid: number | undefined
}

/**
 * Runs the node for as long as the command lasts, or is a client of the process that does. That process may be
 * another command, and end first. Then we take over, and repeat the step that failed: every step may be repeated.
 */
export async function attach(config: Config, log: Logger): Promise<Backend> {
  let current = await attachOnce(config, log)
  let isClosed = false
  const abandoned: Session[] = []
  const moves = new SingleFlight<Attachment, void>()

  const moveOnFrom = async (failed: Attachment): Promise<void> => {
    if (current !== failed) return
    const next = await attachOnce(config, log)
    if (isClosed || next.hostPid === failed.hostPid) return next.session.close()
    // Steps that are still running on the old session must fail by themselves to be repeated.
    abandoned.push(failed.session)
    current = next
  }

  return {
    get session() {
      return current.session
    },
    async use(step) {
      for (;;) {
        const used = current
        try {
          return await step(used.session)
        } catch (error) {
          if (!(error instanceof UnreachableError) || used.hostPid === undefined) throw error
          await moves.run(used, () => moveOnFrom(used))
          if (current === used) throw error
        }
      }
    },
    async close() {
      isClosed = true
      await Promise.all([current.session.close(), ...abandoned.map((session) => session.close({ abruptly: true }))])
    },
  }
}

async function attachOnce(config: Config, log: Logger): Promise<Attachment> {
  const deadlineMs = systemClock.now() + OWNER_PATIENCE_MS
  for (;;) {
    let hostPid: number
    try {
      return { session: await openNode(config, log), hostPid: undefined }
    } catch (error) {
      if (!(error instanceof FolderInUseError)) throw error
      hostPid = error.pid
    }
    try {
      return { session: await openClient(config, log), hostPid }
    } catch (error) {
      if (!(error instanceof UnreachableError) || systemClock.now() >= deadlineMs) throw error
    }
    await sleep(systemClock, RETRY_MS)
  }
}
