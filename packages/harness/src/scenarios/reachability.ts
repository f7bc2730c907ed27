/** Watches the invariants of collection. It reads the replicas' tables and the nodes' logs, and asks no collector. */
import { answerOf, linksOf, raisedPolicy, Ref, type Block, type Policy } from '@shoal/core'
import type { NodeSession } from '@shoal/node'
import { decode } from 'cbor-x'
import type { SimCluster, SimNode } from '../sim-cluster.ts'

const MAX_COPIES = 100_000
/** The first letters of the keys of bound names, of records and pins, and of kept versions. */
const ROOT_TAGS = ['b', 'd', 'h']

type Replica = ReturnType<NodeSession['spaces']['host']['adopt']>

interface Root {
  readonly name: string
  readonly ref: Ref
  readonly policy: Policy
}

/** A block that a root reaches, with the policy that its copies must have. */
interface Reached {
  readonly ref: Ref
  readonly name: string
  readonly policy: Policy
}

export class ReachabilityChecker {
  drops = 0
  readonly #sim: SimCluster
  /** By block, so that each is reported once. */
  readonly #violations = new Map<string, string>()
  /** For each space, the latest state that any replica has come to. */
  readonly #spaces = new Map<string, { applied: number; roots: Root[] }>()
  readonly #links = new Map<string, readonly Ref[]>()
  /** What each node's log has shown. It stands for the log while the node is off. */
  readonly #shown = new Map<SimNode, Set<string>>()
  /** The small values that each node has had in its log of names, from which a start takes them again. */
  readonly #logged = new Map<SimNode, Set<string>>()

  constructor(sim: SimCluster) {
    this.#sim = sim
    for (const node of sim.running) this.#watch(node, node.session)
    sim.onStart = (node, session) => this.#watch(node, session)
    // Nobody can act on a change before a message has told of it.
    sim.network.onMessage = () => this.#look()
  }

  get violations(): string[] {
    return [...this.#violations.values()]
  }

  get reached(): Map<string, Reached> {
    this.#look()
    const reached = new Map<string, Reached>()
    for (const root of this.#roots) {
      for (const ref of this.#blocksOf(root.ref)) {
        const other = reached.get(ref.toString())?.policy
        const policy = raisedPolicy(root.policy, other ?? root.policy)
        reached.set(ref.toString(), { ref, name: root.name, policy })
      }
    }
    return reached
  }

  /** The first way in which the cluster is not at rest: with every reachable block's copies, and no other block. */
  restFault(): string | undefined {
    const { running } = this.#sim
    const { reached } = this
    for (const { name, session } of running) {
      const garbage = session.blockLog.scan(undefined, MAX_COPIES).find(({ ref }) => !reached.has(ref.toString()))
      if (garbage) return `${name} has the unreachable block ${garbage.ref.toString()}`
    }
    for (const { ref, name, policy } of reached.values()) {
      const wanted = Math.min(policy.groups * policy.perGroup, running.length)
      const copies = running.filter(({ session }) => session.blockLog.record(ref)).length
      if (copies < wanted) return `block ${ref.toString()} of ${name} has ${copies} of its ${wanted} copies`
    }
    return undefined
  }

  get #roots(): Root[] {
    return [...this.#spaces.values()].flatMap(({ roots }) => roots)
  }

  #look(): void {
    for (const { session } of this.#sim.nodes) {
      for (const replica of session?.spaces.host.replicas.values() ?? []) {
        const { applied } = replica
        const before = this.#spaces.get(replica.id)
        if (applied <= (before?.applied ?? 0)) continue
        const roots = rootsIn(replica, this.#sim.settings.replication)
        this.#spaces.set(replica.id, { applied, roots })
        for (const root of roots) {
          if (before?.roots.some(({ ref }) => ref.equals(root.ref))) continue
          const missing = this.#blocksOf(root.ref).find((ref) => !this.#isStored(ref))
          if (missing) this.#report(missing, `was on no node when ${root.name} was bound`)
        }
      }
    }
  }

  #watch(node: SimNode, { blockLog }: NodeSession): void {
    const shown = new Set<string>()
    this.#shown.set(node, shown)
    const learn = (block: Block): unknown => this.#links.set(block.ref.toString(), linksOf(block))
    // It may have been given blocks while it was starting.
    for (const { ref } of blockLog.scan(undefined, MAX_COPIES)) {
      shown.add(ref.toString())
      if (!this.#links.has(ref.toString()))
        void answerOf(blockLog.read(ref)).then((bytes) => bytes && learn({ ref, bytes }))
    }
    blockLog.onChange((slot) => {
      for (const { policy } of blockLog.buckets(slot, slot + 1))
        for (const { ref } of blockLog.list(slot, policy)) shown.add(ref.toString())
    })
    const [put, drop] = [blockLog.put.bind(blockLog), blockLog.drop.bind(blockLog)]
    blockLog.put = (block, terms) => (learn(block), put(block, terms))
    const putLater = blockLog.putLater.bind(blockLog)
    const logged = this.#logged.get(node) ?? new Set()
    this.#logged.set(node, logged)
    blockLog.putLater = (block, terms) => (logged.add(block.ref.toString()), putLater(block, terms))
    blockLog.drop = (ref) => {
      this.#look()
      const dropped = drop(ref)
      for (const each of [shown, logged]) each.delete(ref.toString())
      this.#onDrop(node, ref)
      return dropped
    }
  }

  #onDrop(node: SimNode, ref: Ref): void {
    this.drops++
    if (this.#isStored(ref)) return
    const root = this.#roots.find((each) => this.#blocksOf(each.ref).some((block) => block.equals(ref)))
    if (root) this.#report(ref, `lost its last copy, on ${node.name}, though ${root.name} reaches it`)
  }

  #isStored(ref: Ref): boolean {
    return this.#sim.nodes.some((node) =>
      node.session
        ? node.session.blockLog.sizeOf(ref) !== undefined
        : [this.#shown, this.#logged].some((each) => each.get(node)?.has(ref.toString())),
    )
  }

  #blocksOf(root: Ref): Ref[] {
    const blocks = [root]
    for (const ref of blocks) blocks.push(...(this.#links.get(ref.toString()) ?? []))
    return blocks
  }

  #report(ref: Ref, what: string): void {
    const text = `at ${(this.#sim.clock.now() / 1000).toFixed(3)} s, block ${ref.toString()} ${what}`
    if (!this.#violations.has(ref.toString())) this.#violations.set(ref.toString(), text)
  }
}

interface Head {
  readonly closed: boolean
  readonly policy: { readonly replication?: Policy }
}

interface Version {
  readonly key: string
  readonly value: { readonly ref?: Uint8Array } | null
}

function rootsIn({ name, area }: Replica, usual: Policy): Root[] {
  const head = area.get<Head>(Buffer.from('@'))
  if (head === undefined || head.closed) return []
  const entries = ROOT_TAGS.flatMap((tag) =>
    area.range(Buffer.from(tag), Uint8Array.of(tag.charCodeAt(0) + 1), Infinity),
  )
  return entries.flatMap((entry) => {
    const { key, value } = decode(entry.value.subarray()) as Version
    if (value?.ref === undefined) return []
    return { name: `${name}/${key}`, ref: Ref.decode(value.ref), policy: head.policy.replication ?? usual }
  })
}
