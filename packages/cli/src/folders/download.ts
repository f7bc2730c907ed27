/** Makes a local folder match the names under a prefix. Nothing is read, written or removed through a link. */
import type { BigIntStats } from 'node:fs'
import { chmod, lstat, lutimes, mkdir, readdir, readlink, rmdir, symlink, unlink } from 'node:fs/promises'
import { join, resolve, sep } from 'node:path'
import { buffer } from 'node:stream/consumers'
import { ConflictError, ShoalError, systemCodeOf } from '@shoal/core'
import type { Entry } from '@shoal/node'
import { attempt } from '../attempt.ts'
import { ifAbsent, replaceWith, withInput, writeNew } from '../local-files.ts'
import { contentOf } from '../source.ts'
import {
  attributesOf,
  isSameTime,
  latestTimeIn,
  settableTime,
  timeOf,
  topModeOf,
  type Attributes,
} from './attributes.ts'
import { planFolder, type Step } from './plan.ts'
import { batchesOf, forEachFile, hasContent, namesIn, Problems, type Transfer } from './transfer.ts'

const MAX_LINK_BYTES = 4095
const OWNER = 0o700

type Kind = 'file' | 'folder' | 'symbolic link' | 'special file'
type Placing = Extract<Step<Entry>, { type: 'enter' | 'file' }>

export async function download(transfer: Transfer): Promise<void> {
  const { folder, key, isDryRun } = transfer
  const stored = await check(transfer)
  const mode = key ? OWNER : stored | OWNER
  if (!isDryRun) await attempt(`make the folder ${folder}`, () => mkdir(folder, { recursive: true, mode }))

  // The names may have changed since the check, so each step is checked again.
  for await (const steps of batchesOf(stepsOf(transfer))) {
    for (const step of steps) {
      if (step.type === 'problem') throw new ShoalError(`cannot write all of ${transfer.base}: ${step.problem}`)
      if (step.type === 'enter')
        await attempt(`make the folder ${join(folder, step.path)}`, () => enter(transfer, step))
    }
    await forEachFile(transfer, steps, async (step) => {
      if (step.type === 'file') await attempt(`write ${join(folder, step.path)}`, () => write(transfer, step))
    })
    for (const step of steps)
      if (step.type === 'leave') await attempt(`finish ${join(folder, step.path)}`, () => leave(transfer, step))
  }
}

/** `isFresh` says that the folder that the step is in, or leaves, is yet to be made. Nothing in it is looked at. */
type Located = Step<Entry> & { readonly isFresh: boolean }

async function* stepsOf(transfer: Transfer): AsyncGenerator<Located> {
  const { base, folder } = transfer
  const fresh = [false]
  for await (const step of planFolder(entriesOf(transfer), base)) {
    const isFresh = fresh.at(-1) === true
    yield { ...step, isFresh }
    if (step.type === 'enter') fresh.push(isFresh || !(await look(join(folder, step.path)))?.isDirectory())
    if (step.type === 'leave') fresh.pop()
  }
}

async function* entriesOf({ shoal, base, isXmlOnly }: Transfer): AsyncGenerator<Entry> {
  for await (const entry of namesIn(shoal, base)) if (!isXmlOnly || entry.kind === 'xml') yield entry
}

/** Refuses before anything is written. Gives the widest mode that the names allow the folder itself. */
async function check(transfer: Transfer): Promise<number> {
  let mode = 0o777
  const { base, folder, shouldDelete } = transfer
  const what = `write ${base} into ${folder}`
  const [conflicts, faults, obstacles] = [new Problems(), new Problems(), new Problems()]
  for await (const step of stepsOf(transfer)) {
    if (step.type === 'problem') faults.add(step.problem)
    else if (step.type === 'leave') {
      const metadata = step.entry?.metadata
      if (step.path === '') mode &= (attributesOf(metadata).mode ?? 0o777) & topModeOf(metadata)
    } else {
      const { entry } = step
      mode &= topModeOf(entry?.metadata)
      if (entry?.concurrent) conflicts.add(`${entry.name} has concurrent versions`)
      const fault = linkFaultOf(step)
      if (fault) faults.add(fault)
      if (step.isFresh || shouldDelete) continue
      const path = join(folder, step.path)
      const obstacle = obstacleOf(step, path, await attempt(what, () => look(path)))
      if (obstacle) obstacles.add(obstacle)
    }
  }
  conflicts.refuse(what, 'Nothing was written. `shoal resolve` settles them.', ConflictError)
  faults.refuse(what, 'Nothing was written. `shoal get NAME -o FILE` reads any one name.')
  const remedy = transfer.isXmlOnly
    ? 'Move what is in the way, or choose another folder.'
    : '--delete replaces what is in the way.'
  obstacles.refuse(what, `Nothing was written. ${remedy}`)
  return mode
}

async function enter(transfer: Transfer, step: Placing & Located): Promise<void> {
  const path = join(transfer.folder, step.path)
  const existing = await clear(transfer, step, path)
  if (!existing) await transfer.report('get', path + sep)
  if (transfer.isDryRun) return
  // Its own mode comes when it is left, since that may forbid writing.
  const { mode } = attributesOf(step.entry?.metadata)
  if (!existing) await mkdir(path, { mode: (mode ?? 0o777) | OWNER })
  else if (mode !== undefined && (Number(existing.mode) & 0o7777) !== (mode | OWNER)) await chmod(path, mode | OWNER)
}

async function write(transfer: Transfer, step: Extract<Located, { type: 'file' }>): Promise<void> {
  const { shoal, key, tally } = transfer
  const { entry } = step
  const path = join(transfer.folder, step.path)
  const fault = entry.concurrent ? `${entry.name} has concurrent versions` : linkFaultOf(step)
  if (fault) throw new ShoalError(fault)
  const attributes = settableOf(entry, 0o777)
  const existing = await clear(transfer, step, path)
  const isSame = existing && kindOf(existing) === wantedBy(step) && (await holds(transfer, entry, path, existing))
  tally.files++
  tally.size += entry.size
  const isExposed = key && existing?.isFile() && attributes.mode === undefined && (existing.mode & 0o077n) !== 0n
  if (isSame && !isExposed && hasAttributes(existing, attributes)) {
    tally.unchanged++
    return
  }
  await transfer.report('get', path)
  if (transfer.isDryRun) return
  // A file with other hard links is replaced, or they would change too.
  if (isSame && !isExposed && existing.nlink === 1n) return setAttributes(path, attributes)

  const usual = existing?.isFile() ? Number(existing.mode) : 0o666
  const mode = usual & (key || attributes.mode !== undefined ? OWNER : 0o777)
  await replaceWith(path, async (draft) => {
    const content = contentOf(shoal, entry, { key })
    await (attributes.isLink ? symlink(await buffer(content), draft) : writeNew(draft, content, mode))
    await setAttributes(draft, attributes)
  })
}

async function leave(transfer: Transfer, step: Extract<Located, { type: 'leave' }>): Promise<void> {
  const path = join(transfer.folder, step.path)
  if (transfer.shouldDelete && !step.isFresh) {
    for (const part of (await readdir(path, 'buffer').catch(ifAbsent)) ?? [])
      if (!step.has(part.toString())) await remove(transfer, Buffer.concat([Buffer.from(join(path, sep)), part]))
  }
  if (step.path === '' || (transfer.isDryRun && (step.isFresh || !step.entry))) return
  const stats = await lstat(path, { bigint: true })
  // Only its owner may set a folder's time, and one that has no name is not worth a failure.
  if (!step.entry && process.getuid && Number(stats.uid) !== process.getuid()) return
  const attributes = step.entry
    ? { ...settableOf(step.entry, 0o7777), isLink: false }
    : { isLink: false, mode: undefined, mtimeNs: await latestTimeIn(path) }
  if (hasAttributes(stats, attributes)) return
  await (transfer.isDryRun ? transfer.report('get', path + sep) : setAttributes(path, attributes))
}

/** Gives what is at `path` and may stay or be replaced. Anything else there is removed, or refused. */
async function clear(transfer: Transfer, step: Placing & Located, path: string): Promise<BigIntStats | undefined> {
  const existing = transfer.isDryRun && step.isFresh ? undefined : await look(path)
  const obstacle = obstacleOf(step, path, existing)
  if (obstacle === undefined) return existing
  if (!transfer.shouldDelete || step.isFresh) throw new ShoalError(obstacle)
  await remove(transfer, Buffer.from(path))
  return undefined
}

/** Paths are bytes here, since a file's name need not be UTF-8. */
async function remove(transfer: Transfer, path: Buffer): Promise<void> {
  const stats = await lstat(path)
  if (stats.isDirectory()) {
    if (!transfer.isDryRun && (stats.mode & OWNER) !== OWNER) await chmod(path, OWNER)
    for (const part of await readdir(path, 'buffer'))
      await remove(transfer, Buffer.concat([path, Buffer.from(sep), part]))
  } else transfer.tally.deleted++
  if (!transfer.isDryRun) await (stats.isDirectory() ? rmdir(path) : unlink(path))
  await transfer.report('delete', path.toString() + (stats.isDirectory() ? sep : ''))
}

async function holds(transfer: Transfer, entry: Entry, path: string, stats: BigIntStats): Promise<boolean> {
  if (stats.isSymbolicLink()) return hasContent(transfer, entry, await readlink(path, 'buffer'))
  if (Number(stats.size) !== entry.size) return false
  return withInput(resolve(path), ({ content }) => hasContent(transfer, entry, content)).catch((error: unknown) => {
    if (systemCodeOf(error) === 'EACCES') return false
    throw error
  })
}

/** Owners are not kept, so a file never gets the bits that run it as its owner: `mask` leaves them out. */
function settableOf(entry: Entry, mask: number): Attributes {
  const { isLink, mode } = attributesOf(entry.metadata)
  return { isLink, mode: isLink || mode === undefined ? undefined : mode & mask, mtimeNs: timeOf(entry) }
}

function hasAttributes(stats: BigIntStats, { mode, mtimeNs }: Attributes): boolean {
  const hasMode = mode === undefined || mode === (Number(stats.mode) & (stats.isDirectory() ? 0o7777 : 0o777))
  return hasMode && (mtimeNs === undefined || isSameTime(stats.mtimeNs, mtimeNs))
}

async function setAttributes(path: string, { mode, mtimeNs }: Attributes): Promise<void> {
  if (mode !== undefined) await chmod(path, mode)
  if (mtimeNs !== undefined) await lutimes(path, new Date(), settableTime(mtimeNs))
}

function linkFaultOf(step: Placing): string | undefined {
  if (step.type !== 'file' || wantedBy(step) !== 'symbolic link') return undefined
  const { name, size } = step.entry
  return size > 0 && size <= MAX_LINK_BYTES ? undefined : `${name} is marked as a link, but has ${size} bytes`
}

function obstacleOf(step: Placing, path: string, stats: BigIntStats | undefined): string | undefined {
  const wanted = wantedBy(step)
  const kind = stats ? kindOf(stats) : wanted
  if (kind === wanted || (kind === 'file' && wanted === 'symbolic link')) return undefined
  return `${path} is a ${kind}, where a ${wanted} must go`
}

function wantedBy({ type, entry }: Placing): Kind {
  if (type === 'enter') return 'folder'
  return attributesOf(entry.metadata).isLink ? 'symbolic link' : 'file'
}

function kindOf(stats: BigIntStats): Kind {
  if (stats.isSymbolicLink()) return 'symbolic link'
  if (stats.isDirectory()) return 'folder'
  return stats.isFile() ? 'file' : 'special file'
}

function look(path: string): Promise<BigIntStats | undefined> {
  return lstat(path, { bigint: true }).catch(ifAbsent)
}
