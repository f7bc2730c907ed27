import { UnreachableError, type NodeId, type Peer } from '@shoal/core'
import { dial, type Admitted, type Dial, type Dialler } from './dial.ts'
import { LINK_CHECK_MS, MAX_LINKS } from './limits.ts'
import { Link } from './link.ts'

/** The links that we have dialled. One that fails is forgotten at once, so the next call dials afresh. */
export class Links {
  readonly #dialler: Dialler
  readonly #links = new Map<string, Link>()
  /** Dials to addresses whose owner we do not know yet. */
  readonly #probes = new Set<Dial>()
  #cancelCheck: (() => void) | undefined
  #closeReason: Error | undefined

  constructor(dialler: Dialler) {
    this.#dialler = dialler
  }

  /** The link to `peer`, which may still be dialling. */
  to(peer: Peer): Link {
    const key = keyOf(peer)
    const known = this.#links.get(key)
    if (known) return known
    if (!this.#makeRoom()) throw tooMany()
    const dialling = dial(this.#dialler, peer)
    const link = this.#add(peer, (reason) => dialling.cancel(reason))
    dialling.outcome.then(
      (admitted) => admitted !== 'self' && link.connect(admitted),
      (reason: Error) => link.close(reason),
    )
    return link
  }

  /** Dials `address` to see who is there now, and keeps the connection for the calls that usually follow. */
  async identify(address: string): Promise<NodeId> {
    if (this.#probes.size >= MAX_LINKS) throw tooMany()
    const probe = dial(this.#dialler, { id: undefined, addresses: [address] })
    this.#probes.add(probe)
    const admitted = await probe.outcome.finally(() => this.#probes.delete(probe))
    if (admitted === 'self') return this.#dialler.credentials.id
    this.#adopt(admitted)
    return admitted.peer
  }

  close(reason: Error): void {
    this.#closeReason = reason
    this.#cancelCheck?.()
    for (const probe of this.#probes) probe.cancel(reason)
    for (const link of this.#links.values()) link.close(reason)
  }

  #adopt(admitted: Admitted): void {
    const peer = { id: admitted.peer, addresses: [admitted.address] }
    if (this.#closeReason || this.#links.has(keyOf(peer)) || !this.#makeRoom()) admitted.wire.close()
    else this.#add(peer).connect(admitted)
  }

  #add(peer: Peer, onClose?: (reason: Error) => void): Link {
    const key = keyOf(peer)
    const link = new Link(peer.addresses, this.#dialler.warnings, (reason) => {
      this.#links.delete(key)
      onClose?.(reason)
    })
    this.#links.set(key, link)
    this.#scheduleCheck()
    return link
  }

  /** At the limit, the oldest link that nobody waits on gives way. */
  #makeRoom(): boolean {
    if (this.#links.size < MAX_LINKS) return true
    const spare = [...this.#links.values()].find((link) => !link.awaited)
    spare?.close(tooMany())
    return spare !== undefined
  }

  #scheduleCheck(): void {
    this.#cancelCheck ??= this.#dialler.clock.after(LINK_CHECK_MS, () => {
      this.#cancelCheck = undefined
      for (const link of this.#links.values()) link.check()
      if (this.#links.size > 0) this.#scheduleCheck()
    })
  }
}

/** With the addresses in the key, a peer that has moved never waits behind a dial or a dead link to its old place. */
function keyOf({ id, addresses }: Peer): string {
  return `${id} ${addresses.join(' ')}`
}

function tooMany(): UnreachableError {
  return new UnreachableError(`cannot call more than ${MAX_LINKS} peers at once`)
}
