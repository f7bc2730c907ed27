/**
 * One process at a time in a data folder. Each starter leaves a claim, an empty file whose name says who it is, and
 * only then looks for others. Of two that race, at least one therefore sees the other, and they never both win.
 */

import { randomBytes } from 'node:crypto'
import { readdir, rm, stat, utimes, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { ConfigError } from '@shoal/core'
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

const CLAIM_NAME = /^\d{15}-(\d{1,9})-([0-9a-f]+)-(\d+)-[0-9a-f]+$/

interface Claim extends ProcessIdentity {
  /** Names sort by the time of the claim. */
  readonly name: string
}

/** Takes the folder, and gives the function that frees it. */
export async function lockFolder(folder: string): Promise<() => Promise<void>> {
  const claimsFolder = join(folder, 'lock')
  const self = await ownIdentity()
  const time = String(Date.now()).padStart(15, '0')
  const name = [time, self.pid, self.realm, self.startTicks, randomBytes(4).toString('hex')].join('-')
  const path = join(claimsFolder, name)
  await makeFolder(claimsFolder)
  await writeFile(path, '', { flag: 'wx', mode: FILE_MODE })
  // A touch that fails is made up for by the next.
  const toucher = setInterval(() => void Promise.allSettled([utimes(path, new Date(), new Date())]), TOUCH_MS).unref()
  const unlock = async (): Promise<void> => {
    clearInterval(toucher)
    await rm(path, { force: true })
  }
  try {
    const holder = await findHolder(claimsFolder, { ...self, name })
    if (holder) throw new FolderInUseError(folder, holder.pid)
    return unlock
  } catch (error) {
    await unlock()
    throw error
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
