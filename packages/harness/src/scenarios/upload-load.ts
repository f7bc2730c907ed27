/** Multipart uploads, in the records that the gateway makes for them, and what their users were told. */
import { partsPrefix, uploadKey, type Commit, type Requirement, type StoredValue } from '@shoal/names'
import type { SimCluster } from '../sim-cluster.ts'
import type { ObjectLoad } from './object-load.ts'
import { momentOf, pick } from './scenario.ts'
import { newContent, type User } from './user.ts'

const MIN_OPEN = 2
const PARTS_TO_CLOSE = 2

interface Upload {
  readonly id: string
  readonly isOpen: Requirement
  /** The acknowledged ones, by their records' keys. */
  readonly parts: Map<string, Buffer>
  partsBegun: number
  /** `closing`: a completion or an abort has begun, and has not been acknowledged. */
  state: 'open' | 'closing' | 'closed'
}

export class UploadLoad {
  readonly counts = { parts: 0, completed: 0 }
  readonly violations: string[] = []
  readonly #sim: SimCluster
  /** Where completed uploads go. */
  readonly #objects: ObjectLoad
  readonly #uploads: Upload[] = []
  #begun = 0

  constructor(sim: SimCluster, objects: ObjectLoad) {
    this.#sim = sim
    this.#objects = objects
  }

  /** The next step of some upload. */
  act(user: User): Promise<void> {
    const open = this.#uploads.filter(({ state }) => state === 'open')
    const upload = pick(this.#sim.random, open)
    if (upload === undefined || open.length < MIN_OPEN) return this.#create(user)
    return upload.parts.size < PARTS_TO_CLOSE ? this.#addPart(user, upload) : this.#close(user, upload)
  }

  /** No step may be under way. */
  async audit(user: User): Promise<void> {
    const audit = async (upload: Upload): Promise<void> => {
      const { item } = await user.entries.record(this.#objects.space, upload.isOpen.key)
      if (item === undefined && upload.state === 'open') this.#report(upload, 'is not found')
      if (item && upload.state === 'closed') this.#report(upload, 'is open again')
      if (item) await this.#readParts(user, upload)
    }
    await Promise.all(this.#uploads.map(audit))
  }

  async #create({ entries }: User): Promise<void> {
    const id = `u${++this.#begun}`
    const target = { key: uploadKey(id, id), record: true }
    const operations = [{ op: 'set', ...target, data: Buffer.from(id) } as const]
    const committed = await entries.commit(this.#objects.space, { operations })
    if (!committed.ok) return
    const isOpen = { ...target, version: committed.made[0]?.version }
    this.#uploads.push({ id, isOpen, parts: new Map(), partsBegun: 0, state: 'open' })
  }

  async #addPart({ entries, values }: User, upload: Upload): Promise<void> {
    const { space } = this.#objects
    const [key, bytes] = [`${partsPrefix(upload.id)}${++upload.partsBegun}`, newContent(this.#sim.random)]
    const operations = [{ op: 'set', key, record: true, value: await values.putFile(space, bytes) } as const]
    const { ok } = await entries.commit(space, { conditions: [upload.isOpen], operations })
    if (ok) {
      upload.parts.set(key, bytes)
      this.counts.parts++
    } else if (upload.state === 'open') this.#report(upload, 'is not found')
  }

  /** Completes it, or now and then aborts it. */
  async #close(user: User, upload: Upload): Promise<void> {
    const { id, isOpen } = upload
    const closing: Commit = {
      conditions: [isOpen],
      operations: [
        { op: 'unset', key: isOpen.key, record: true },
        { op: 'clear', prefix: partsPrefix(id) },
      ],
    }
    upload.state = 'closing'
    const parts = this.#sim.random.next() < 0.2 ? [] : await this.#readParts(user, upload)
    const bytes = Buffer.concat(parts.map((part) => part.bytes))
    const files = parts.map((part) => part.value)
    const value = parts.length > 0 ? await user.values.joinFiles(this.#objects.space, files) : undefined
    const isClosed = await this.#objects.commit(user, value ? [{ key: id, to: { value, bytes } }] : [], closing)
    if (!isClosed) return this.#report(upload, 'is not found')
    upload.state = 'closed'
    if (value) this.counts.completed++
  }

  async #readParts(user: User, upload: Upload): Promise<{ value: StoredValue; bytes: Buffer }[]> {
    const acknowledged = [...upload.parts]
    const { items } = await user.entries.records(this.#objects.space, { prefix: partsPrefix(upload.id) })
    const parts = []
    for (const [key, bytes] of acknowledged) {
      const value = items.find((item) => item.key === key)?.value
      const fault = value ? await user.faultIn(value, bytes) : 'is not listed'
      if (fault) this.#report(upload, `has a part that ${fault}`)
      else if (value) parts.push({ value, bytes })
    }
    return parts
  }

  #report({ id }: Upload, what: string): void {
    this.violations.push(`${momentOf(this.#sim)}, upload ${id} ${what}`)
  }
}
