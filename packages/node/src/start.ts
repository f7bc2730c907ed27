/** The ways to get a `Shoal`. */
import type { Harness } from '@shoal/console'
import { silentLogger, sleep, systemClock, type Logger } from '@shoal/core'
import { FolderInUseError } from '@shoal/disk'
import { attach } from './attach.ts'
import { loadConfig } from './config/load.ts'
import type { ClientConfig, NodeConfig } from './config/types.ts'
import { peekAtFolder } from './identity.ts'
import { openClient } from './open-client.ts'
import { openNode } from './open-node.ts'
import { serve } from './serve.ts'
import { shoalOn } from './shoal.ts'
import { backendOf } from './tools.ts'
import type { Shoal } from './types.ts'

const FOLDER_PATIENCE_MS = 5000
const RETRY_MS = 100

export interface StartOptions {
  /** Where to report what happens in the background. A pino logger fits. By default, nowhere. */
  readonly log?: Logger | undefined
}

/** Runs a node in this process. `config` is an object, or the path of a YAML file. */
export async function startNode(
  config: NodeConfig | string,
  { log = silentLogger }: StartOptions = {},
): Promise<Shoal> {
  return start(config, log)
}

/** What `shoal node` does. Only it can give a harness: no configuration, and no user of the SDK. */
export async function startForCommand(config: NodeConfig | string, log: Logger, harness?: Harness): Promise<Shoal> {
  // A command that is started beside the node may take the folder first, for as long as that command lasts.
  const deadlineMs = systemClock.now() + FOLDER_PATIENCE_MS
  for (;;) {
    try {
      return await start(config, log, harness)
    } catch (error) {
      if (!(error instanceof FolderInUseError) || systemClock.now() >= deadlineMs) throw error
    }
    await sleep(systemClock, RETRY_MS)
  }
}

async function start(config: NodeConfig | string, log: Logger, harness?: Harness): Promise<Shoal> {
  const loaded = await loadConfig(config)
  const http = await loaded.http()
  const session = await openNode(loaded, log)
  return serve(session, http, backendOf(session), harness)
}

/** Connects to a cluster, and stores nothing here. A running node's own configuration works too. */
export async function connect(
  config: ClientConfig | NodeConfig | string,
  { log = silentLogger }: StartOptions = {},
): Promise<Shoal> {
  return shoalOn(backendOf(await openClient(await loadConfig(config), log)))
}

/** What a command does: connects, or runs the configured node for a while if nobody else does. */
export async function openForCommand(input: NodeConfig | string): Promise<Shoal> {
  const config = await loadConfig(input)
  // Only `shoal node` joins a cluster: a member that came and went with one command would count as down for good.
  const mayRun =
    config.data !== undefined && (config.bootstrap.length === 0 || (await peekAtFolder(config.data)).cluster)
  const backend = mayRun ? await attach(config, silentLogger) : backendOf(await openClient(config, silentLogger))
  backend.session.store.holds.isBrief = true
  return shoalOn(backend)
}
