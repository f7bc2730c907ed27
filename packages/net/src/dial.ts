/** From a peer's addresses to one connection on which both ends have been admitted. */

import { deferred, messageOf, RefusedError, systemCodeOf, UnreachableError, type Clock, type NodeId } from '@shoal/core'
import { formatAddress, parseAddress } from './address.ts'
import { answerSchema, disagreement, helloOf, provesSecret, WRONG_SECRET } from './admission.ts'
import type { Credentials, Hello } from './admission.ts'
import { Channel, type Receiver } from './channel.ts'
import { decode } from './decode.ts'
import { encode } from './encode.ts'
import type { Host, Secured } from './host.ts'
import { DIAL_STAGGER_MS, DIAL_TIMEOUT_MS, MAX_ADDRESSES, type Lane } from './limits.ts'
import { validate } from './messages.ts'
import type { Warnings } from './warnings.ts'
import type { Wire } from './wire.ts'

export interface Dialler {
  readonly host: Host
  readonly credentials: Credentials
  readonly clock: Clock
  readonly warnings: Warnings
}

interface Target {
  /** Undefined accepts whoever is there. */
  readonly id: NodeId | undefined
  readonly addresses: readonly string[]
}

export interface Admitted {
  readonly peer: NodeId
  readonly address: string
  readonly wire: Wire
  readonly channels: Readonly<Record<Lane, Channel>>
}

export interface Dial {
  /** 'self' if the target has no id and turns out to be ourselves. */
  readonly outcome: Promise<Admitted | 'self'>
  /** Fails the dial with `reason`, unless it has ended. */
  cancel(reason: Error): void
}

/** Tries the addresses in order, each without waiting long for the one before, and keeps the first that works. */
export function dial(dialler: Dialler, { id, addresses }: Target): Dial {
  const outcome = deferred<Admitted | 'self'>()
  const untried = addresses.slice(0, MAX_ADDRESSES)
  const attempts = new Map<AbortController, string>()
  const failures: Error[] = []
  let cancelTimer = (): void => undefined

  const stop = (): void => {
    cancelTimer()
    untried.length = 0
    for (const attempt of attempts.keys()) attempt.abort()
    attempts.clear()
  }
  const cancel = (reason: Error): void => {
    stop()
    outcome.reject(reason)
  }
  const giveUp = (): void => {
    const silent = [...attempts.values()].map((address) => new Error(`${formatAddress(address)} did not answer`))
    cancel(summarise([...failures, ...silent]))
  }

  const tryNext = (): void => {
    const address = untried.shift()
    if (address === undefined) return attempts.size === 0 ? giveUp() : undefined
    const attempt = new AbortController()
    attempts.set(attempt, address)
    connect(dialler, id, address, attempt.signal).then(
      (admitted) => {
        if (!attempts.delete(attempt)) return
        stop()
        outcome.resolve(admitted)
      },
      (error: unknown) => {
        if (!attempts.delete(attempt)) return
        failures.push(explain(formatAddress(address), error))
        tryNext()
      },
    )
  }

  // Time is counted in steps, so that a pause of our own process is not held against the peer.
  const step = (elapsedMs: number): void => {
    if (elapsedMs >= DIAL_TIMEOUT_MS) return giveUp()
    cancelTimer = dialler.clock.after(DIAL_STAGGER_MS, () => step(elapsedMs + DIAL_STAGGER_MS))
    tryNext()
  }

  step(0)
  return { outcome: outcome.promise, cancel }
}

async function connect(
  dialler: Dialler,
  id: NodeId | undefined,
  address: string,
  signal: AbortSignal,
): Promise<Admitted | 'self'> {
  const stranger = (): Error => new UnreachableError(`${formatAddress(address)} is now another node`)
  const secured = await dialler.host.dial(parseAddress(address), signal)
  if (secured === 'self') {
    if (id === undefined) return secured
    throw stranger()
  }
  try {
    if (id !== undefined && id !== secured.peer) throw stranger()
    const channels = await introduce(dialler, secured, formatAddress(address))
    return { peer: secured.peer, address, wire: secured.wire, channels }
  } catch (error) {
    secured.wire.close()
    throw error
  }
}

/** Opens the lanes, proves the secret, and checks the listener's proof. */
async function introduce(
  { credentials, warnings }: Dialler,
  secured: Secured,
  name: string,
): Promise<Admitted['channels']> {
  const { wire, peer } = secured
  const [control, bulk] = await Promise.all([secured.openStream('control'), secured.openStream('bulk')])
  const answered = deferred<Hello | null>()
  const receiver: Receiver = {
    frame: (frame) => answered.resolve(validate(answerSchema, decode(frame), 'the hello')),
    fault: answered.reject,
  }
  const channels = { control: new Channel(control, wire, receiver), bulk: new Channel(bulk, wire, receiver) }
  const ends = { dialler: credentials.id, listener: peer }
  const hello = helloOf(credentials, 'dialler', ends)
  channels.control.send(encode(hello))
  wire.onClose(() => answered.reject(new UnreachableError(`${name} closed the connection`)))

  const answer = await answered.promise
  if (answer !== null && !provesSecret(credentials, answer, 'listener', ends)) {
    const message = `refused ${name}: ${WRONG_SECRET}`
    warnings.warn({ peer }, message)
    throw new RefusedError(message)
  }
  const problem = answer === null ? WRONG_SECRET : disagreement(hello, answer)
  if (problem !== undefined) throw new RefusedError(`${name} refused us: ${problem}`)
  return channels
}

function explain(name: string, cause: unknown): Error {
  if (cause instanceof RefusedError || cause instanceof UnreachableError) return cause
  return new UnreachableError(`${name} ${symptomOf(cause)}`, { cause })
}

function symptomOf(error: unknown): string {
  const code = systemCodeOf(error)
  switch (code) {
    case 'ECONNREFUSED':
      return 'refused the connection'
    case 'ECONNRESET':
    case 'EPIPE':
      return 'closed the connection'
    case 'ENOTFOUND':
    case 'EAI_AGAIN':
      return 'has a name that does not resolve'
    case 'ETIMEDOUT':
    case 'EHOSTUNREACH':
    case 'ENETUNREACH':
      return 'cannot be reached from this machine'
    case 'INVALID_INPUT':
      return 'is not an address'
    default:
      return error instanceof Error && 'syscall' in error
        ? `cannot be dialled (${code ?? messageOf(error)})`
        : 'broke off the handshake: it is stopping, or is not a Shoal node'
  }
}

/** A refusal says the most, since it comes from the very peer that we wanted. */
function summarise(failures: readonly Error[]): Error {
  const refusal = failures.find((failure) => failure instanceof RefusedError)
  const message = failures.map((failure) => failure.message).join('; ') || 'the peer has no address'
  return refusal ?? new UnreachableError(message, { cause: failures[0]?.cause })
}
