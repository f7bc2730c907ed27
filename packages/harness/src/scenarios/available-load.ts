/** Writes and reads in an available space, which promises less, and the ground truth that says exactly how much less. */
import { Ref } from '@shoal/core'
import type { Item } from '@shoal/names'
import type { NodeSession } from '@shoal/node'
import { z } from 'zod'
import type { SimCluster, SimNode } from '../sim-cluster.ts'
import type { ServedCall } from '../sim/index.ts'
import { versionsIn } from './object-load.ts'
import { momentOf, pick } from './scenario.ts'
import { newContent, type User } from './user.ts'

export const AVAILABLE_SPACE = 'field'
const KEYS = ['x', 'y', 'z']

const versionsSchema = z.array(z.object({ id: z.string() }))
const rowsSchema = z.array(z.object({ heads: versionsSchema, past: versionsSchema })).default([])
const requestSchema = z.object({
  to: z.string(),
  request: z.object({
    type: z.string(),
    rows: rowsSchema,
    known: rowsSchema,
    writes: z.array(z.object({ write: z.object({ id: z.string() }) })).default([]),
  }),
})
const doneSchema = z.object({ status: z.literal('done') })
const storesSchema = z.array(z.object({ ref: z.instanceof(Uint8Array) }))
const outcomesSchema = z.array(z.array(z.object({ id: z.string(), error: z.unknown().optional() })))

interface Write {
  readonly key: string
  readonly id: string
  /** None for a removal. */
  readonly value: { readonly ref: string; readonly bytes: Buffer } | undefined
}

/** A read that is under way. */
interface Read {
  readonly caller: string
  /** The mirrors that have answered its caller since it began. */
  readonly answered: Set<string>
}

export class AvailableLoad {
  readonly violations: string[] = []
  /** The sites that have been damaged so far. */
  readonly damagedSites = new Set<string>()
  readonly #sim: SimCluster
  readonly #acknowledged: Write[] = []
  /** Of every write, acknowledged or not. */
  readonly #values: { ref: Ref; bytes: Buffer }[] = []
  /** By a version's id, the mirrors that have ever said that they had it durably. */
  readonly #mirrorsWith = new Map<string, Set<string>>()
  /** By a version's id or a block's ref, the sites that have ever done so. */
  readonly #sitesWith = new Map<string, Set<string>>()
  readonly #reads = new Set<Read>()
  readonly #lostAlone = new Set<string>()
  #staleReads = 0

  constructor(sim: SimCluster) {
    this.#sim = sim
    for (const node of sim.running) this.#watchBlocks(node, node.session)
    sim.onStart = (node, session) => this.#watchBlocks(node, session)
    sim.network.onServed = (call) => {
      this.#watchMirror(call)
      this.#watchStores(call)
    }
  }

  /** The last two are outside the promise: writes that only a damaged site ever had, and reads while mirrors were apart. */
  get counts(): { available: number; lostAlone: number; staleApart: number } {
    return { available: this.#acknowledged.length, lostAlone: this.#lostAlone.size, staleApart: this.#staleReads }
  }

  async write(user: User): Promise<void> {
    const { random } = this.#sim
    const key = pick(random, KEYS) ?? ''
    const bytes = random.next() < 0.15 ? undefined : newContent(random)
    const value = bytes && (await user.values.putFile(AVAILABLE_SPACE, bytes))
    const operation = value ? ({ op: 'set', key, value } as const) : ({ op: 'unset', key, marker: true } as const)
    if (bytes && value) this.#values.push({ ref: value.ref, bytes })
    const committed = await user.entries.commit(AVAILABLE_SPACE, { operations: [operation] })
    const id = committed.ok ? committed.made[0]?.id : undefined
    if (id) this.#acknowledged.push({ key, id, value: bytes && value && { ref: String(value.ref), bytes } })
  }

  /** Asks for one of the latest acknowledged versions, by its id. */
  async read(user: User): Promise<void> {
    const write = pick(this.#sim.random, this.#acknowledged.slice(-KEYS.length))
    if (write === undefined) return
    const hadIt = new Set(this.#mirrorsWith.get(write.id))
    const read = { caller: user.id, answered: new Set<string>() }
    this.#reads.add(read)
    const { item } = await user.entries
      .get(AVAILABLE_SPACE, write.key, { version: { id: write.id } })
      .finally(() => this.#reads.delete(read))
    if (item === undefined && [...read.answered].some((mirror) => !hadIt.has(mirror))) this.#staleReads++
    else await this.#check(user, write, item)
  }

  /** A run makes too few versions for the space's history to drop any. */
  async audit(user: User): Promise<void> {
    const items = new Map((await versionsIn(user, AVAILABLE_SPACE)).map((item) => [item.id, item]))
    await Promise.all(this.#acknowledged.map((write) => this.#check(user, write, items.get(write.id))))
  }

  /** A node rightly goes on warning of a value that had no other copy, until its writer stores it again. */
  async replaceLostValues(user: User): Promise<void> {
    for (const { ref, bytes } of this.#values) {
      if (!this.#wasAlone(String(ref)) || (await user.faultIn({ ref }, bytes)) !== 'is not found') continue
      if (this.#acknowledged.some(({ value }) => value?.ref === String(ref))) this.#lostAlone.add(String(ref))
      await user.shoal.blocks.put(bytes)
    }
  }

  async #check(user: User, write: Write, item: Item | undefined): Promise<void> {
    const { id, value } = write
    if (item === undefined) return this.#noteLoss(write, id, 'is not found')
    if (item.value?.ref.toString() !== value?.ref) return this.#report(write, 'has changed')
    if (item.value === undefined || value === undefined) return
    const fault = await user.faultIn(item.value, value.bytes)
    if (fault === 'is not found') this.#noteLoss(write, value.ref, `has a value that ${fault}`)
    else if (fault) this.#report(write, `has a value that ${fault}`)
  }

  #noteLoss(write: Write, lost: string, what: string): void {
    if (this.#wasAlone(lost)) this.#lostAlone.add(lost)
    else this.#report(write, `${what}, though [${[...(this.#sitesWith.get(lost) ?? [])].join()}] had it`)
  }

  #wasAlone(idOrRef: string): boolean {
    const [site = '', ...others] = this.#sitesWith.get(idOrRef) ?? []
    return others.length === 0 && this.damagedSites.has(site)
  }

  #watchBlocks({ group }: SimNode, { blockLog }: NodeSession): void {
    const put = blockLog.put.bind(blockLog)
    blockLog.put = async (block, terms) => {
      const result = await put(block, terms)
      add(this.#sitesWith, String(block.ref), group)
      return result
    }
  }

  /** A node stores blocks for others before its start has ended, and so before `#watchBlocks` can see them. */
  #watchStores({ callee, method, request, response }: ServedCall): void {
    const outcomes = method === 'blocks.store' ? outcomesSchema.safeParse(response).data : undefined
    for (const [at, { ref }] of outcomes ? storesSchema.parse(request).entries() : []) {
      if (!outcomes?.[at]?.some(({ id, error }) => id === callee && error === undefined)) continue
      for (const { group } of this.#sim.select(callee)) add(this.#sitesWith, String(Ref.decode(ref)), group)
    }
  }

  #watchMirror({ caller, callee, method, request: message, response }: ServedCall): void {
    if (!method.startsWith('names.mirror') || !doneSchema.safeParse(response).success) return
    const { to: mirror, request } = requestSchema.parse(message)
    if (request.type === 'get') for (const read of this.#reads) if (read.caller === caller) read.answered.add(mirror)
    const inRows = [...request.rows, ...request.known].flatMap(({ heads, past }) => [...heads, ...past])
    for (const { id } of [...inRows, ...request.writes.map(({ write }) => write)]) {
      add(this.#mirrorsWith, id, mirror)
      for (const { group } of this.#sim.select(callee)) add(this.#sitesWith, id, group)
    }
  }

  #report({ key, id }: Write, what: string): void {
    this.violations.push(`${momentOf(this.#sim)}, version ${id} of ${AVAILABLE_SPACE}/${key} ${what}`)
  }
}

function add(sets: Map<string, Set<string>>, key: string, member: string): void {
  sets.set(key, (sets.get(key) ?? new Set<string>()).add(member))
}
