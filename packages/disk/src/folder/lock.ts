/**
 * One process at a time in a data folder. Each starter leaves a claim, an empty file whose name says who it is, and
 * only then looks for others. Of two that race, at least one therefore sees the other, and they never both win.
 */

import { randomBytes } from 'node:crypto'
import { statSync, type BigIntStats } from 'node:fs'
import { open, readdir, rm, stat, utimes, type FileHandle } from 'node:fs/promises'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { ClosedError, ConfigError, systemCodeOf } from '@shoal/core'
import { FILE_MODE, makeFolder, unlessMissing } from './files.ts'
import { fateOf, ownIdentity, type ProcessIdentity } from './process-identity.ts'

export class FolderInUseError extends ConfigError {
  override readonly name: string = 'FolderInUseError'
  /** The process that has the folder. */
  readonly pid: number

  constructor(folder: string, pid: number) {
    const who = pid === process.pid ? `process ${pid} (this one)` : `process ${pid}`
    super(`the data folder ${folder} is in use by ${who}. Stop it first, or choose another folder.`)
    this.pid = pid
  }
}

/** A holder touches its claim this often, for rivals that cannot see its pid, such as those in another container. */
const TOUCH_MS = 1000
const STALE_MS = 10_000
/** How long the earliest claimant waits for later ones to withdraw. */
const WITHDRAWAL_MS = 2000
const POLL_MS = 20
const GONE_CODES = ['ENOENT', 'ENOTDIR', 'ESTALE']

const CLAIM_NAME = /^\d{15}-(\d{1,9})-([0-9a-f]+)-(\d+)-[0-9a-f]+$/

interface Claim extends ProcessIdentity {
  /** Names sort by the time of the claim. */
  readonly name: string
}

/** A process's hold on a data folder. */
export class FolderLock {
  readonly #folder: string
  readonly #path: string
  /** While it is open, no other file can have its inode. So a copy of the folder, put in its place, is told from it. */
  readonly #claim: FileHandle
  readonly #inode: BigIntStats
  readonly #loss = new AbortController()
  readonly #toucher = setInterval(() => void Promise.allSettled([this.#touch()]), TOUCH_MS).unref()

  static async take(folder: string): Promise<FolderLock> {
    const claimsFolder = join(folder, 'lock')
    const self = await ownIdentity()
    const time = String(Date.now()).padStart(15, '0')
    const name = [time, self.pid, self.realm, self.startTicks, randomBytes(4).toString('hex')].join('-')
    const path = join(claimsFolder, name)
    await makeFolder(claimsFolder)
    const claim = await open(path, 'wx', FILE_MODE)
    const lock = new FolderLock(folder, path, claim, await claim.stat({ bigint: true }))
    try {
      const holder = await findHolder(claimsFolder, { ...self, name })
      if (holder) throw new FolderInUseError(folder, holder.pid)
      return lock
    } catch (error) {
      await lock.release()
      throw error
    }
  }

  private constructor(folder: string, path: string, claim: FileHandle, inode: BigIntStats) {
    this.#folder = folder
    this.#path = path
    this.#claim = claim
    this.#inode = inode
  }

  /** Aborted, with a `ClosedError`, by the first check that misses the claim. There is one every second. */
  get lost(): AbortSignal {
    return this.#loss.signal
  }

  /** Throws unless the claim is there now. It looks every time, since a process cannot tell that it was suspended. */
  check(): void {
    if (!this.lost.aborted && !this.#isClaimInPlace()) {
      this.#loss.abort(
        new ClosedError(
          `this node has stopped, because it lost the lock on its data folder ${this.#folder}. Another process has ` +
            'taken the folder, or the folder or its `lock` was removed or replaced. ' +
            'See that the folder is in place and that no other node runs on it, and start the node again.',
        ),
      )
    }
    this.lost.throwIfAborted()
  }

  async release(): Promise<void> {
    clearInterval(this.#toucher)
    await this.#claim.close()
    await rm(this.#path, { force: true })
  }

  #isClaimInPlace(): boolean {
    try {
      const { dev, ino } = statSync(this.#path, { bigint: true })
      return dev === this.#inode.dev && ino === this.#inode.ino
    } catch (error) {
      if (GONE_CODES.includes(systemCodeOf(error) ?? '')) return false
      throw error
    }
  }

  /** A touch that fails is made up for by the next. */
  async #touch(): Promise<void> {
    this.check()
    await utimes(this.#path, new Date(), new Date())
  }
}

/** An earlier claim wins at once. A later one that does not withdraw looked before ours was there, and has won. */
async function findHolder(claimsFolder: string, own: Claim): Promise<Claim | undefined> {
  for (let waitedMs = 0; ; waitedMs += POLL_MS) {
    const rival = await earliestRival(claimsFolder, own)
    if (rival === undefined || rival.name < own.name || waitedMs >= WITHDRAWAL_MS) return rival
    await sleep(POLL_MS)
  }
}

/** Clears the claims of the dead on its way. */
async function earliestRival(claimsFolder: string, own: Claim): Promise<Claim | undefined> {
  for (const name of (await readdir(claimsFolder)).sort()) {
    const [, pid, realm, startTicks] = CLAIM_NAME.exec(name) ?? []
    if (realm === undefined || name === own.name) continue
    const claim = { name, pid: Number(pid), realm, startTicks: Number(startTicks) }
    const path = join(claimsFolder, name)
    const fate = await fateOf(claim, own)
    if (fate === 'alive' || (fate === 'unknown' && (await isBeingTouched(path)))) return claim
    await rm(path, { force: true })
  }
  return undefined
}

async function isBeingTouched(path: string): Promise<boolean> {
  const touchedAtMs = async (): Promise<number | undefined> => (await unlessMissing(stat(path)))?.mtimeMs
  const firstMs = await touchedAtMs()
  if (firstMs === undefined) return false
  for (let quietMs = Math.max(0, Date.now() - firstMs); quietMs < STALE_MS; quietMs += POLL_MS) {
    await sleep(POLL_MS)
    const latestMs = await touchedAtMs()
    if (latestMs !== firstMs) return latestMs !== undefined
  }
  return false
}
