/** The ways in which a program gets a `Shoal`. */
import { requireFields, silentLogger, type Logger } from '@shoal/core'
import { loadConfig } from './config/load.ts'
import type { ClientConfig, NodeConfig } from './config/types.ts'
import { openClient } from './open-client.ts'
import { openAndServe } from './serve.ts'
import { shoalOn } from './shoal.ts'
import { backendOf } from './tools.ts'
import type { Shoal } from './types.ts'

export interface StartOptions {
  /** Where to report what happens in the background. A pino logger fits. By default, nowhere. */
  readonly log?: Logger | undefined
}

/** Runs a node in this process. `config` is an object, or the path of a YAML file. */
export async function startNode(config: NodeConfig | string, options?: StartOptions): Promise<Shoal> {
  return openAndServe(config, logOf(options))
}

/** Connects to a cluster, and stores nothing here. A running node's own configuration works too. */
export async function connect(config: ClientConfig | NodeConfig | string, options?: StartOptions): Promise<Shoal> {
  const log = logOf(options)
  return shoalOn(backendOf(await openClient(await loadConfig(config), log)))
}

function logOf(options: StartOptions | undefined): Logger {
  requireFields('the options', options, ['log'])
  return options?.log ?? silentLogger
}
