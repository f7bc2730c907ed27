import { randomInt, type Block } from '@shoal/core'
import type { NodeSession } from '@shoal/node'
import type { SimCluster, SimNode } from '../sim-cluster.ts'
import { pick } from './scenario.ts'

const RECORD_HEADER_BYTES = 64
/** A node's word on its copy can be this old by the time that another acts on it. */
const WORD_IN_FLIGHT_MS = 60_000

/** What the scenario guarantees about the cluster's size, and so what an acknowledgement and a drop must rest on. */
interface Rules {
  readonly acknowledgedCopies: number
  readonly acknowledgedGroups: number
  readonly copiesAfterDrop: number
}

interface Account {
  readonly block: Block
  isAcknowledged: boolean
  /** We destroyed every copy, and as many as an acknowledgement needs. */
  isExcused: boolean
  /** When we damaged each node's copy. A fresh copy there clears the mark. */
  readonly damagedAtMs: Map<string, number>
  /** What each running node's log last showed. */
  readonly shownBy: Map<string, boolean>
}

/** Watches the invariants of durability. It believes the disks: what a power cut could take does not count. */
export class DurabilityChecker {
  readonly violations: string[] = []
  drops = 0
  readonly #sim: SimCluster
  readonly #rules: Rules
  readonly #accounts = new Map<string, Account>()
  readonly #watchedStart = new Map<SimNode, number>()

  constructor(sim: SimCluster, rules: Rules) {
    this.#sim = sim
    this.#rules = rules
    for (const node of sim.running) this.#watch(node, node.session)
    sim.onStart = (node, session) => this.#watch(node, session)
  }

  /** The acknowledged blocks that must not be lost. */
  get promised(): Block[] {
    return [...this.#accounts.values()].filter((account) => this.#isPromised(account)).map(({ block }) => block)
  }

  get acknowledged(): number {
    return [...this.#accounts.values()].filter(({ isAcknowledged }) => isAcknowledged).length
  }

  onWrite(block: Block): void {
    this.#accountOf(block)
  }

  onAcknowledged(block: Block): void {
    const account = this.#accountOf(block)
    account.isAcknowledged = true
    const keepers = this.#keepersOf(account)
    const groups = new Set(keepers.map(({ group }) => group)).size
    if (keepers.length >= this.#rules.acknowledgedCopies && groups >= this.#rules.acknowledgedGroups) return
    this.#report(block, `was acknowledged with synced copies on [${keepers.map(({ name }) => name).join()}]`)
  }

  /** A read may fail while nodes are away, but it may never give other bytes, or deny that the block exists. */
  onRead(block: Block, result: Uint8Array | 'not found'): void {
    if (result !== 'not found' && Buffer.compare(result, block.bytes) !== 0)
      this.#report(block, 'was read with other bytes')
    if (result === 'not found' && this.#isPromised(this.#accountOf(block)))
      this.#report(block, 'was called "not found"')
  }

  /** Flips one bit somewhere in a node's segments. */
  rot(node: SimNode): void {
    const path = pick(this.#sim.random, node.disk.paths('segments'))
    const content = path === undefined ? undefined : node.disk.peek(path)
    if (path === undefined || !content?.length) return
    const offset = randomInt(this.#sim.random, content.length)
    for (const account of this.#accounts.values()) {
      const { bytes } = account.block
      const start = content.indexOf(bytes, Math.max(0, offset - bytes.length + 1))
      if (start >= 0 && start - RECORD_HEADER_BYTES <= offset) this.#markDamaged(account, node)
    }
    node.disk.flipBit(path, offset)
  }

  /** The node's disk is gone for good, with whatever it has. */
  onDestroyed(node: SimNode): void {
    for (const account of this.#accounts.values()) if (isOnDisk(node, account.block)) this.#markDamaged(account, node)
  }

  #markDamaged(account: Account, node: SimNode): void {
    if (this.#hasDropped(account, node)) return
    account.damagedAtMs.set(node.name, this.#sim.clock.now())
    const isGone = this.#keepersOf(account).every(({ name }) => account.damagedAtMs.has(name))
    if (isGone && account.damagedAtMs.size >= this.#rules.acknowledgedCopies) account.isExcused = true
  }

  #watch(node: SimNode, { blockLog }: NodeSession): void {
    this.#watchedStart.set(node, node.starts)
    for (const account of this.#accounts.values()) {
      const shows = blockLog.record(account.block.ref) !== undefined
      const wasKept = account.shownBy.get(node.name) === true && !account.damagedAtMs.has(node.name)
      // It may have handed the block over while it was starting, so what counts is whether others have it.
      if (wasKept && !shows) this.#checkLoss(account, node, 'was lost in a crash of')
      account.shownBy.set(node.name, shows)
    }
    blockLog.onChange((slot) => {
      for (const account of this.#accounts.values()) {
        if (account.block.ref.slot !== slot) continue
        const shows = blockLog.record(account.block.ref) !== undefined
        const wasShown = account.shownBy.get(node.name) === true
        account.shownBy.set(node.name, shows)
        // A copy can be damaged between its sync and its showing, so the disk must agree that it is fresh.
        if (shows && !wasShown && isOnDisk(node, account.block)) account.damagedAtMs.delete(node.name)
        if (shows || !wasShown || account.damagedAtMs.has(node.name)) continue
        this.drops++
        this.#checkLoss(account, node, 'was dropped by')
      }
    })
  }

  #checkLoss(account: Account, node: SimNode, how: string): void {
    const others = this.#keepersOf(account).filter((keeper) => keeper !== node)
    if (others.length >= this.#rules.copiesAfterDrop) return
    this.#report(account.block, `${how} ${node.name}, leaving copies on [${others.map(({ name }) => name).join()}]`)
  }

  /** A copy that we have only just damaged still counts: its node could not have known. */
  #keepersOf(account: Account): SimNode[] {
    return this.#sim.nodes.filter((node) => {
      const damagedAtMs = account.damagedAtMs.get(node.name) ?? -Infinity
      if (this.#sim.clock.now() - damagedAtMs < WORD_IN_FLIGHT_MS) return true
      return !this.#hasDropped(account, node) && isOnDisk(node, account.block)
    })
  }

  /** A dropped block's bytes stay on the disk for a while. What a node does while it starts, we do not see. */
  #hasDropped({ shownBy }: Account, node: SimNode): boolean {
    return this.#watchedStart.get(node) === node.starts && shownBy.get(node.name) === false
  }

  #isPromised({ isAcknowledged, isExcused }: Account): boolean {
    return isAcknowledged && !isExcused
  }

  #accountOf(block: Block): Account {
    const account = this.#accounts.get(block.ref.toString()) ?? {
      block,
      isAcknowledged: false,
      isExcused: false,
      damagedAtMs: new Map(),
      shownBy: new Map(),
    }
    this.#accounts.set(block.ref.toString(), account)
    return account
  }

  #report({ ref }: Block, what: string): void {
    this.violations.push(`at ${(this.#sim.clock.now() / 1000).toFixed(3)} s, block ${ref.toString()} ${what}`)
  }
}

function isOnDisk({ disk }: SimNode, { bytes }: Block): boolean {
  return disk.paths('segments').some((path) => disk.peek(path, { synced: true }).includes(Buffer.from(bytes)))
}
