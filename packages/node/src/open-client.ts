/** A client on a real network. */
import { systemClock, systemRandom, UnreachableError, type Logger } from '@shoal/core'
import { generateKey, openTransport } from '@shoal/net'
import type { Config } from './config/load.ts'
import { peekAtFolder } from './identity.ts'
import { assembleClient, type Session } from './session.ts'

/** Given a node's own configuration, the client goes through that node, or through its `bootstrap` nodes. */
export async function openClient(config: Config, log: Logger): Promise<Session> {
  const local = config.data === undefined ? undefined : await peekAtFolder(config.data)
  const bootstrap = [...(local?.addresses ?? []), ...config.bootstrap]
  const secret = config.secret ?? local?.secret
  if (secret === undefined || bootstrap.length === 0) {
    throw new UnreachableError(
      `no node has run in ${config.data} yet, so there is nothing to connect to. Start it first.`,
    )
  }
  let cluster = config.cluster
  const transport = await openTransport({ key: await generateKey(), secret, cluster: () => cluster, log })
  const world = { clock: systemClock, random: systemRandom, transport, log }
  const session = await assembleClient(world, { bootstrap, group: config.group })
  cluster = session.overlay.settings.id
  return session
}
