/** First contact with a cluster, through an address from the configuration. */
import {
  isPeerFailure,
  messageOf,
  method,
  nothingSchema,
  RefusedError,
  UnreachableError,
  type Peer,
  type Runtime,
} from '@shoal/core'
import { settingsSchema, type ClusterSettings } from './settings.ts'

const MAX_REASONS_SHOWN = 3

export const hello = method({
  name: 'overlay.hello',
  lane: 'control',
  timeoutMs: 3000,
  request: nothingSchema,
  response: settingsSchema,
})

interface Guide {
  readonly peer: Peer
  readonly settings: ClusterSettings
}

/** The first of the nodes at `addresses` that answers. */
export async function findGuide({ transport }: Runtime, addresses: readonly string[]): Promise<Guide> {
  const greet = async (address: string): Promise<Guide> => {
    const peer = await transport.identify(address)
    return { peer, settings: await transport.call(peer, hello, null) }
  }
  try {
    return await Promise.any(addresses.map(greet))
  } catch (error) {
    throw noneAnswered(error instanceof AggregateError ? error.errors : [error])
  }
}

/** One error for several failed calls. A refusal says the most, so it comes first. */
function noneAnswered(errors: readonly unknown[]): Error {
  const unexpected = errors.find((error) => !isPeerFailure(error))
  if (unexpected instanceof Error) return unexpected
  const refusal = errors.find((error) => error instanceof RefusedError)
  if (refusal) return refusal
  const reasons = [...new Set(errors.map(messageOf))]
  const more = reasons.length > MAX_REASONS_SHOWN ? `; and ${reasons.length - MAX_REASONS_SHOWN} more` : ''
  return new UnreachableError(
    `the cluster cannot be reached: ${reasons.slice(0, MAX_REASONS_SHOWN).join('; ')}${more}. ` +
      'Check that its nodes are running, and that `bootstrap` has their addresses.',
  )
}
