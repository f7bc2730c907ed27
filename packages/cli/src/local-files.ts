/** The user's own files, as a command reads and writes them. */
import { randomBytes } from 'node:crypto'
import { fchmodSync, fstatSync, rmSync } from 'node:fs'
import { open, realpath, rename, rm, stat, writeFile } from 'node:fs/promises'
import { constants } from 'node:os'
import { dirname, join } from 'node:path'
import { formatBytes, reasonOf, systemCodeOf } from '@shoal/core'
import { attempt } from './attempt.ts'
import { tell } from './output.ts'

const READ_BYTES = 1024 * 1024

/** The files being written, which a signal must not leave behind. */
const drafts = new Set<string>()

export interface Input {
  readonly label: string
  readonly content: AsyncIterable<Uint8Array>
  readonly sizeBytes: number | undefined
  /** Of a regular file that was given by its path. */
  readonly mode?: number
}

/** Opens the file before `work` begins, so that a wrong path is reported before any cluster is touched. */
export async function withInput<T>(file: string, work: (input: Input) => Promise<T>): Promise<T> {
  if (file === '-') {
    if (fstatSync(0).isDirectory()) throw new Error('cannot read standard input: it is a folder')
    return work({ label: 'standard input', content: process.stdin, sizeBytes: undefined })
  }
  const handle = await attempt(`read ${file}`, () => open(file))
  try {
    const stats = await handle.stat()
    if (stats.isDirectory()) throw new Error(`cannot read ${file}: it is a folder`)
    const content = handle.createReadStream({ highWaterMark: READ_BYTES, autoClose: false })
    const facts = stats.isFile() ? { sizeBytes: stats.size, mode: stats.mode } : { sizeBytes: undefined }
    return await work({ label: file, content, ...facts })
  } finally {
    await handle.close()
  }
}

export function readSmall(file: string, maxBytes: number): Promise<Uint8Array> {
  return withInput(file, async ({ label, content }) => {
    const pieces: Uint8Array[] = []
    let sizeBytes = 0
    for await (const piece of content) {
      if ((sizeBytes += piece.length) > maxBytes)
        throw new Error(`cannot read ${label}: it is larger than ${formatBytes(maxBytes)}`)
      pieces.push(piece)
    }
    return Buffer.concat(pieces)
  })
}

/** Writes `content` beside `file`, and moves it there once it is whole and on disk. */
export async function writeWhole(
  file: string,
  content: AsyncIterable<Uint8Array>,
  { isPrivate }: { isPrivate: boolean },
): Promise<void> {
  const existing = await stat(file).catch(ifAbsent)
  // A device or a pipe must be written to, never replaced.
  if (existing && !existing.isFile()) return writeFile(file, content)

  const mode = (existing?.mode ?? 0o666) & (isPrivate ? 0o700 : 0o777)
  return replaceWith(existing ? await realpath(file) : file, (draft) => writeNew(draft, content, mode))
}

/** A shell makes the file of `> FILE` for all to read. If it is ours and still empty, this closes it to others. */
export function makeOutputPrivate(): void {
  const stats = fstatSync(1)
  if (!stats.isFile() || stats.size > 0 || stats.uid !== process.getuid?.()) return
  try {
    fchmodSync(1, stats.mode & 0o700)
  } catch (error) {
    tell(`other users may be able to read the output: ${reasonOf(error)}`)
  }
}

export function writeNew(file: string, content: AsyncIterable<Uint8Array>, mode: number): Promise<void> {
  return writeFile(file, content, { flag: 'wx', flush: true, mode })
}

/** Has `make` make a file or a link beside `file`, and then moves it there. A link at `file` is never followed. */
export async function replaceWith(file: string, make: (draft: string) => Promise<void>): Promise<void> {
  const draft = join(dirname(file), `.shoal-${randomBytes(6).toString('hex')}.part`)
  if (drafts.size === 0) process.on('SIGINT', abandonDrafts).on('SIGTERM', abandonDrafts)
  drafts.add(draft)
  try {
    await make(draft)
    await rename(draft, file)
  } catch (error) {
    await rm(draft, { force: true })
    throw error
  } finally {
    drafts.delete(draft)
    if (drafts.size === 0) process.off('SIGINT', abandonDrafts).off('SIGTERM', abandonDrafts)
  }
}

function abandonDrafts(signal: 'SIGINT' | 'SIGTERM'): void {
  for (const draft of drafts) rmSync(draft, { force: true })
  process.exit(128 + constants.signals[signal])
}

/** For a `catch` after looking at a path that need not exist. */
export function ifAbsent(error: unknown): undefined {
  if (systemCodeOf(error) === 'ENOENT') return undefined
  throw error
}
