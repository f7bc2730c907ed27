/** Files that are written, read and removed through the SDK and S3, and what each must be afterwards. */
import assert from 'node:assert/strict'
import { mapLimited, randomBytes, randomInt, seededRandom } from '@shoal/core'
import { NotFoundError } from '@shoal/node'
import { pick } from './load.ts'
import { within } from './system.ts'

export const BUCKET = 'files'
const S3_TIMEOUT_MS = 15_000
const AUDITS_AT_ONCE = 8
/** The share of files up to each size: those that ride in a name, those of one chunk, and those of several. */
const SIZES = [
  { below: 0.5, maxBytes: 4096 },
  { below: 0.97, maxBytes: 100_000 },
  { below: 1, maxBytes: 3_000_000 },
]

export class Files {
  /** `state` is `there`, `gone`, or `either` if the last change was not acknowledged. */
  #files = []
  #cluster
  #random

  constructor(cluster, random) {
    this.#cluster = cluster
    this.#random = random
  }

  async start(load) {
    const { clients, gateways } = this.#cluster
    await clients[0].spaces.create(BUCKET, { history: 1 })
    const doors = { SDK: clients.map(sdkDoor), S3: gateways.map(s3Door) }
    const anyDoor = () => pick(this.#random, [...doors.SDK, ...doors.S3])
    for (const [kind, each] of Object.entries(doors)) {
      // A user for each door, so that a node that hangs holds up only its own.
      for (const door of each) {
        load.add(`${kind} put`, 400 * each.length, () => this.#put(door))
        load.add(`${kind} get`, 400 * each.length, () => this.#get(door))
      }
    }
    load.add('delete', 1000, () => this.#remove(anyDoor()))
  }

  async audit() {
    const { clients, gateways } = this.#cluster
    const doors = [...clients.map(sdkDoor), ...gateways.map(s3Door)]
    await mapLimited(this.#files, AUDITS_AT_ONCE, async (file) =>
      check(file, await pick(this.#random, doors).get(file.key)),
    )
    const count = (state) => this.#files.filter((file) => file.state === state).length
    return `${count('there')} there, ${count('gone')} removed, ${count('either')} unacknowledged and whole or absent`
  }

  async #put(door) {
    const draw = this.#random.next()
    const sizeBytes = 1 + randomInt(this.#random, SIZES.find(({ below }) => draw < below).maxBytes)
    const file = { key: `file-${this.#files.length}`, sizeBytes, state: 'either' }
    this.#files.push(file)
    await door.put(file.key, contentOf(file))
    file.state = 'there'
  }

  async #get(door) {
    const file = this.#anyThere()
    if (file === undefined) return 'idle'
    try {
      check(file, await door.get(file.key))
    } catch (error) {
      // With no grace period, removing a file may break a download of it.
      if (file.state === 'there') throw error
      return 'removed'
    }
  }

  async #remove(door) {
    const file = this.#anyThere()
    if (file === undefined) return 'idle'
    file.state = 'either'
    await door.remove(file.key)
    file.state = 'gone'
  }

  #anyThere() {
    return pick(
      this.#random,
      this.#files.filter(({ state }) => state === 'there'),
    )
  }
}

function check(file, bytes) {
  if (bytes === undefined) return assert.notEqual(file.state, 'there', `${file.key} is lost`)
  assert.notEqual(file.state, 'gone', `${file.key} is back`)
  assert.ok(Buffer.compare(bytes, contentOf(file)) === 0, `${file.key} has other bytes`)
}

function contentOf({ key, sizeBytes }) {
  return randomBytes(seededRandom(key), sizeBytes)
}

/** `get` gives undefined only for a name that is not bound. A name whose value is missing is an error. */
export function sdkDoor({ files, names }) {
  return {
    put: async (key, bytes) => names.update(`${BUCKET}/${key}`, await files.put(bytes)),
    remove: (key) => names.unbind(`${BUCKET}/${key}`),
    async get(key) {
      const entry = await names.lookup(`${BUCKET}/${key}`).catch((error) => {
        if (!(error instanceof NotFoundError)) throw error
      })
      return entry && files.get(entry.ref)
    },
  }
}

export function s3Door(s3) {
  const bounded = () => ({ abortSignal: AbortSignal.timeout(S3_TIMEOUT_MS) })
  return {
    put: (Key, Body) => s3.putObject({ Bucket: BUCKET, Key, Body }, bounded()),
    remove: (Key) => s3.deleteObject({ Bucket: BUCKET, Key }, bounded()),
    async get(Key) {
      const answer = await s3.getObject({ Bucket: BUCKET, Key }, bounded()).catch((error) => {
        if (error.name !== 'NoSuchKey') throw error
      })
      return answer && within(2 * S3_TIMEOUT_MS, `reading ${Key}`, answer.Body.transformToByteArray())
    },
  }
}
