import { CorruptError, UnreachableError } from '@shoal/core'
import type { Overlay } from '@shoal/overlay'
import type { Space } from '../space/space.ts'
import type { CommandOf } from '../state/commands.ts'
import { homeOf, nodeOf } from '../voter.ts'
import type { Peers } from './peers.ts'
import type { Charter, Reply, Request } from './protocol.ts'

/** What takes every mirror on the roll, since any of them may have a write that no other has. */
export class RollCall {
  readonly #overlay: Overlay
  readonly #peers: Peers
  readonly #space: { readonly charter: Charter }
  /** Those that the round has fenced. One that joins later gets the fence with its place on the roll. */
  #fenced: readonly string[] = []

  constructor(overlay: Overlay, peers: Peers, space: { readonly charter: Charter }) {
    this.#overlay = overlay
    this.#peers = peers
    this.#space = space
  }

  /** The fence travels in the charter. */
  async fence(): Promise<void> {
    this.#fenced = this.#space.charter.roll.mirrors
    await this.#askAll(this.#fenced, { type: 'greet', isWhole: false })
  }

  async purge(terms: CommandOf<'purge'>): Promise<boolean> {
    const replies = await this.#askAll(this.#fenced, { type: 'purge', ...terms })
    return !replies.some(({ isMore }) => isMore)
  }

  /** One mirror after another. A cursor is the mirror's place in the list, and then the mirror's own cursor. */
  async roots(from: Uint8Array = Uint8Array.of(0)): ReturnType<Space['roots']> {
    const [index = 0] = from
    const request = { type: 'roots', from: from.length > 1 ? from.subarray(1) : undefined } as const
    const { roots = [], resume, charter } = await this.#ask(this.#fenced[index] ?? '', request)
    const next = index + 1 < this.#fenced.length ? Uint8Array.of(index + 1) : undefined
    return { roots, fence: charter.fence, resume: resume ? Buffer.concat([Uint8Array.of(index), resume]) : next }
  }

  async isEmpty(revision = Infinity): Promise<boolean> {
    const replies = await this.#askAll(this.#space.charter.roll.mirrors, { type: 'greet', isWhole: false })
    return replies.every(({ tally }) => tally.names === 0 && tally.revision <= revision)
  }

  #askAll(mirrors: readonly string[], request: Request): Promise<Reply[]> {
    return Promise.all(mirrors.map((mirror) => this.#ask(mirror, request)))
  }

  async #ask(mirror: string, request: Request): Promise<Reply> {
    const reply = await this.#peers.call(mirror, request)
    if (reply instanceof CorruptError) throw reply
    if (reply) return reply
    const node = (await nodeOf(this.#overlay, mirror))?.name ?? homeOf(mirror).node
    throw new UnreachableError(
      `the replica of space ${this.#space.charter.name} on ${node} does not answer, and may have writes that no other has`,
    )
  }
}
