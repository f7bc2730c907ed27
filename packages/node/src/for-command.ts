/** The ways in which the `shoal` command gets a `Shoal`. */
import type { Harness } from '@shoal/console'
import { silentLogger, sleep, systemClock, type Logger } from '@shoal/core'
import { FolderInUseError } from '@shoal/disk'
import { attach } from './attach.ts'
import { loadConfig } from './config/load.ts'
import type { NodeConfig } from './config/types.ts'
import { peekAtFolder } from './identity.ts'
import { openClient } from './open-client.ts'
import { openAndServe, type ServingNode } from './serve.ts'
import { shoalOn } from './shoal.ts'
import { backendOf } from './tools.ts'
import type { Shoal } from './types.ts'

const FOLDER_PATIENCE_MS = 5000
const RETRY_MS = 100

/** What `shoal node` does. Only it can give a harness: no configuration, and no user of the SDK. */
export async function startForCommand(
  config: NodeConfig | string,
  log: Logger,
  harness?: Harness,
): Promise<ServingNode> {
  // A command that is started beside the node may take the folder first, for as long as that command lasts.
  const deadlineMs = systemClock.now() + FOLDER_PATIENCE_MS
  for (;;) {
    try {
      return await openAndServe(config, log, harness)
    } catch (error) {
      if (!(error instanceof FolderInUseError) || systemClock.now() >= deadlineMs) throw error
    }
    await sleep(systemClock, RETRY_MS)
  }
}

/** What any other command does: connects, or runs the configured node for a while if nobody else does. */
export async function openForCommand(input: NodeConfig | string): Promise<Shoal> {
  const config = await loadConfig(input)
  // Only `shoal node` joins a cluster: a member that came and went with one command would count as down for good.
  const mayRun =
    config.data !== undefined && (config.bootstrap.length === 0 || (await peekAtFolder(config.data)).cluster)
  const backend = mayRun ? await attach(config, silentLogger) : backendOf(await openClient(config, silentLogger))
  backend.session.store.holds.isBrief = true
  return shoalOn(backend)
}
