import { answerOf, inBackground, mapLimited, repeat, Rotation, SingleFlight, type Peer } from '@shoal/core'
import type { Standing } from './entry.ts'
import type { Router } from './router.ts'
import type { Seat } from './seat.ts'
import type { Stabiliser } from './stabiliser.ts'

const TICK_MS = 1000
/** Plain members follow the ring, and fingers are fixed, once in this many ticks. */
const SLOW_TICKS = 4
const NOTIFY_AT_ONCE = 8
const MAX_NOTIFY_ROUNDS = 16

/**
 * Keeps the ring right. Each tick a superpeer stabilises with one adjacent group, one other group of its lists and
 * one dead one, whatever the number of groups and positions. Every member follows its superpeers' table.
 */
export class Upkeep<Entry> {
  readonly #seat: Seat<Entry>
  readonly #stabiliser: Stabiliser<Entry>
  readonly #router: Router<Entry>
  readonly #running = new SingleFlight<string, unknown>()
  /** The version of our entry that each listed group was last notified of. */
  #notified = new Map<string, Entry>()

  constructor(seat: Seat<Entry>, stabiliser: Stabiliser<Entry>, router: Router<Entry>) {
    this.#seat = seat
    this.#stabiliser = stabiliser
    this.#router = router
  }

  start(): void {
    const { runtime, kind, table } = this.#seat
    const turns = (): Rotation<Standing> => new Rotation(runtime.random, ({ name }) => name)
    const [adjacent, farther, dead] = [turns(), turns(), turns()]
    const fingers = new Rotation<number>(runtime.random, (key) => key)
    const ours = new Rotation<Peer>(runtime.random, ({ id }) => id)
    let tick = 0
    repeat(runtime, 'ring upkeep', TICK_MS, () => {
      const isSlowTick = ++tick % SLOW_TICKS === 0
      const role = this.#seat.role()
      if (role !== 'member' || isSlowTick) this.#launch('follow', () => this.follow())
      if (role !== 'superpeer') return

      this.#launch('notify', () => this.notify())
      const listed = table.standingsOf(table.links.listed)
      const due = [
        adjacent.next(table.standingsOf(table.links.adjacent)),
        isSlowTick ? farther.next(listed.filter(({ alive }) => alive)) : undefined,
        dead.next(listed.filter(({ alive, gone }) => !alive && !gone)),
      ]
      for (const group of due) if (group) this.#launch(`stabilise ${group.name}`, () => this.#stabilise(group))

      // Any member may have reached a verdict, if only while it took itself for a superpeer. It must not keep it to itself.
      const { members } = kind.standingOf(table.own)
      const member = isSlowTick ? ours.next(members.filter(({ id }) => id !== runtime.transport.self.id)) : undefined
      if (member) this.#launch('members', () => this.#stabiliser.withPeer(member))

      const key = isSlowTick ? fingers.next(table.links.fingerKeys) : undefined
      if (key !== undefined) this.#launch('finger', () => this.#fixFinger(key))
    })
  }

  /** Catches up with a superpeer of our own group. */
  async follow(): Promise<void> {
    const { runtime, kind, table } = this.#seat
    const own = kind.standingOf(table.own)
    const others = own.superpeers.filter(({ id }) => id !== runtime.transport.self.id)
    const first = Math.floor(runtime.random.next() * others.length)
    await this.#stabiliser.withGroup(own, [...others.slice(first), ...others.slice(0, first)])
  }

  /** Notifies every listed group that has not had our entry as it is now, and those that they lead us to. */
  async notify(): Promise<void> {
    const { table } = this.#seat
    for (let round = 0; round < MAX_NOTIFY_ROUNDS; round++) {
      const { own, links } = table
      const due = [...links.listed].filter((name) => this.#notified.get(name) !== own)
      if (due.length === 0) return
      this.#notified = new Map(Array.from(links.listed, (name) => [name, own]))
      const groups = table.standingsOf(due).filter(({ gone }) => !gone)
      await mapLimited(groups, NOTIFY_AT_ONCE, (group) => this.#stabilise(group))
    }
  }

  async #stabilise(group: Standing): Promise<void> {
    const { random } = this.#seat.runtime
    // Any member of a dead group may be the first one back.
    const anyone = group.members[Math.floor(random.next() * group.members.length)]
    const contacts = group.alive || anyone === undefined ? group.contacts : [anyone]
    if (!(await this.#stabiliser.withGroup(group, contacts)) && group.alive) this.#seat.suspect(group.name)
  }

  async #fixFinger(key: number): Promise<void> {
    const found = await answerOf(this.#router.lookup(key))
    if (found) this.#seat.learn(found.entries)
  }

  /** A slow peer holds up its own job and no other. */
  #launch(job: string, work: () => Promise<unknown>): void {
    inBackground(this.#seat.runtime.log, 'ring upkeep', this.#running.run(job, work))
  }
}
