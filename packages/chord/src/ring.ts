import { mapLimited, type Peer, type Runtime } from '@shoal/core'
import type { EntryKind } from './entry.ts'
import { positionsOf } from './geometry.ts'
import { ringProtocol, type Found } from './protocol.ts'
import { Router } from './router.ts'
import type { Role, Seat } from './seat.ts'
import { Stabiliser } from './stabiliser.ts'
import { RingTable } from './table.ts'
import { Upkeep } from './upkeep.ts'

const JOIN_LOOKUPS_AT_ONCE = 8

interface RingOptions<Entry> {
  readonly kind: EntryKind<Entry>
  readonly own: Entry
  /** How many active groups a successor or predecessor list holds. */
  readonly listLength: number
  readonly role: () => Role
  /** Gets what other groups say about ours. The ring leaves our own entry to whoever calls `table.absorb`. */
  readonly onWordOfUs: (entry: Entry) => void
  /** Gets a group none of whose contacts answered. */
  readonly onSuspect: (entry: Entry) => void
}

/** A node's part in the Chord ring of groups. */
export class Ring<Entry> {
  readonly table: RingTable<Entry>
  readonly #seat: Seat<Entry>
  readonly #router: Router<Entry>
  readonly #stabiliser: Stabiliser<Entry>
  readonly #upkeep: Upkeep<Entry>

  constructor(runtime: Runtime, { kind, own, listLength, role, onWordOfUs, onSuspect }: RingOptions<Entry>) {
    const table = new RingTable(kind, own, listLength)
    const isOurs = (entry: Entry): boolean => kind.standingOf(entry).name === kind.standingOf(own).name
    this.table = table
    this.#seat = {
      runtime,
      kind,
      table,
      role,
      protocol: ringProtocol(kind.schema),
      learn(entries) {
        table.absorb(entries.filter((entry) => !isOurs(entry)))
        for (const entry of entries.filter(isOurs)) onWordOfUs(entry)
      },
      suspect(name) {
        const entry = table.get(name)
        if (entry !== undefined) onSuspect(entry)
      },
    }
    this.#router = new Router(this.#seat)
    this.#stabiliser = new Stabiliser(this.#seat)
    this.#upkeep = new Upkeep(this.#seat, this.#stabiliser, this.#router)
    this.#upkeep.start()
  }

  lookup(key: number): Promise<Found<Entry>> {
    return this.#router.lookup(key)
  }

  /** A look-up like any other, whose answer also has its `path`. */
  trace(key: number): Promise<Found<Entry>> {
    return this.#router.lookup(key, { isTraced: true })
  }

  /** Notifies the groups in our lists of us as we are now. */
  notify(): Promise<void> {
    return this.#upkeep.notify()
  }

  /** Catches up with a superpeer of our own group. */
  follow(): Promise<void> {
    return this.#upkeep.follow()
  }

  /** Swaps news with any node of the cluster. False if it does not answer. */
  meet(peer: Peer): Promise<boolean> {
    return this.#stabiliser.withPeer(peer)
  }
}

/**
 * The first step of a join: the successors of each of a group's positions, as `guide` finds them. The group's own
 * entry is among them if it is on the ring already, and then one look-up is enough: its members know the rest.
 */
export async function findPlace<Entry>(
  { transport }: Pick<Runtime, 'transport'>,
  kind: EntryKind<Entry>,
  guide: Peer,
  group: { name: string; positionCount: number },
): Promise<Entry[]> {
  const lookup = (key: number): Promise<Found<Entry>> => transport.call(guide, ringProtocol(kind.schema).lookup, key)
  const [first = 0, ...rest] = positionsOf(group)
  const { entries, complete } = await lookup(first)
  if (complete || entries.some((entry) => kind.standingOf(entry).name === group.name)) return [...entries]
  const others = await mapLimited(rest, JOIN_LOOKUPS_AT_ONCE, lookup)
  return [...entries, ...others.flatMap((found) => found.entries)]
}
