/** One round of collection: a new epoch, a fence in every space, a marking of all that they reach, and a sweep. */
import {
  answerOf,
  isPeerFailure,
  linksOf,
  listed,
  mapLimited,
  NotFoundError,
  sleep,
  UnreachableError,
} from '@shoal/core'
import type { CollectResult, Fence, Ref, Runtime } from '@shoal/core'
import { holdersOn, type Holder, type Overlay } from '@shoal/overlay'
import type { ClusterStore } from '../cluster-store.ts'
import { LINGER_MS } from './holds.ts'
import type { Mark, Marks } from './marks.ts'
import { advance, type Patience } from './protocol.ts'
import { Sweep } from './sweep.ts'

/** Long enough for a write that had begun to be heard of, and for the hold of one that had ended to be gone. */
const SETTLE_MS = LINGER_MS + 600
const NODES_AT_ONCE = 64
const BLOCKS_AT_ONCE = 64
/** With this many faults, the marking is given up. */
const MAX_FAULTS = 16

interface Root extends Mark {
  readonly ref: Ref
  /** What keeps it, for a message. */
  readonly name: string
  /** Its write may have failed, so it may lack blocks. Such roots come last, or they would hide what others lack. */
  readonly isPending?: boolean
}

/** What keeps values. Where a method takes `onFault`, it tells that of each space that it could not deal with in full. */
export interface Roots {
  /** An epoch above `highest` that no other round gets. */
  nextEpoch(highest: number): Promise<number>
  /** Lets go of what has been kept long enough. */
  expire(patience: Patience): Promise<void>
  /** Puts the fence in every space, and then gives its roots. `silent` are the nodes that take no part in the round. */
  scan(
    round: Patience & { fence: Fence; nodes: readonly Holder[]; silent: readonly Holder[] },
    onFault: (reason: string) => void,
  ): AsyncIterable<readonly Root[]>
  /** A round whose marking was complete has swept. */
  onComplete(): Promise<void>
}

export interface RoundParts {
  readonly runtime: Runtime
  readonly overlay: Overlay
  readonly store: ClusterStore
  readonly roots: Roots
}

export class Round {
  readonly #parts: RoundParts
  readonly #patience: Patience
  readonly #marks: Marks
  readonly #faults: string[] = []
  #sweep: Sweep | undefined

  constructor(parts: RoundParts, marks: Marks, patience: Patience) {
    this.#parts = parts
    this.#marks = marks
    this.#patience = patience
  }

  get progress(): Omit<CollectResult, 'epoch' | 'skipped' | 'heldBytes'> {
    return { marked: this.#marks.count, removed: 0, removedBytes: 0, spared: 0, replaced: 0, ...this.#sweep?.tally }
  }

  /** If a space or a block cannot be read, policies are raised where they are known, nothing is removed, and this fails. */
  async run(): Promise<CollectResult> {
    const { runtime, overlay, roots } = this.#parts
    const everyone = holdersOn({ groups: await overlay.survey() })
    await roots.expire(this.#patience)
    const { fence, nodes } = await this.#begin(everyone)
    const silent = everyone.filter((node) => !nodes.includes(node) && !node.retired)
    const onFault = (reason: string): void => void this.#faults.push(reason)
    for await (const page of roots.scan({ ...this.#patience, fence, nodes, silent }, onFault)) {
      await this.#mark(page)
      if (this.#faults.length >= MAX_FAULTS) break
    }

    const isComplete = this.#faults.length === 0
    this.#sweep = new Sweep(runtime, this.#marks, { fence, graceMs: this.#patience.graceMs, isComplete })
    const failed = await this.#sweep.run(nodes)
    // The sweep has taken this for a failure of the nodes whose blocks it was judging.
    if (this.#marks.fault) throw this.#marks.fault
    if (!isComplete) throw new UnreachableError(`nothing was collected, because ${listed(this.#faults.slice(0, 3))}`)
    await answerOf(roots.onComplete())
    const skipped = [...silent, ...failed].map(({ name }) => name).sort()
    return { ...this.progress, epoch: fence.epoch, heldBytes: this.#sweep.heldBytes, skipped }
  }

  async #begin(everyone: readonly Holder[]): Promise<{ fence: Fence; nodes: Holder[] }> {
    const { runtime, roots } = this.#parts
    const tell = async (nodes: readonly Holder[], epoch: number): Promise<[Holder, Heard][]> => {
      const answers = await mapLimited(nodes, NODES_AT_ONCE, (node) =>
        answerOf(runtime.transport.call(node, advance, epoch)),
      )
      return nodes.flatMap((node, at): [Holder, Heard][] => (answers[at] ? [[node, answers[at]]] : []))
    }
    const present = await tell(everyone, 0)
    const epoch = await roots.nextEpoch(Math.max(0, ...present.map(([, heard]) => heard.epoch)))
    const advanced = await tell(
      present.map(([node]) => node),
      epoch,
    )
    await sleep(runtime.clock, SETTLE_MS)
    const settled = await tell(
      advanced.map(([node]) => node),
      epoch,
    )
    const floor = Math.min(epoch, ...settled.map(([, { held }]) => held ?? epoch))
    return { fence: { epoch, floor }, nodes: settled.map(([node]) => node) }
  }

  /** Depth first, a page of siblings at a time, so that memory follows the trees' height and not their size. */
  async #mark(roots: readonly Root[]): Promise<void> {
    for (const stack = [...roots]; stack.length > 0 && this.#faults.length < MAX_FAULTS; await this.#marks.spill()) {
      const news = stack.splice(-BLOCKS_AT_ONCE).filter((root) => this.#marks.add(root.ref, root))
      const toOpen = news.filter(({ ref }) => ref.codec === 'envelope')
      for (const links of await Promise.all(toOpen.map((root) => this.#open(root))))
        for (const link of links) stack.push(link)
    }
  }

  async #open(root: Root): Promise<Root[]> {
    const { ref, name, isPending } = root
    const { store } = this.#parts
    try {
      return linksOf({ ref, bytes: await store.get(ref) }).map((link) => ({ ...root, ref: link }))
    } catch (error) {
      if (!isPeerFailure(error)) throw error
      if (!(isPending && error instanceof NotFoundError)) this.#faults.push(`${name} cannot be read: ${error.message}`)
      return []
    }
  }
}

type Heard = ReturnType<typeof advance.response.parse>
