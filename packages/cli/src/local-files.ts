/** The user's own files, as a command reads and writes them. */
import { randomBytes } from 'node:crypto'
import { fstatSync, rmSync } from 'node:fs'
import { open, realpath, rename, rm, stat, writeFile } from 'node:fs/promises'
import { constants } from 'node:os'
import { dirname, join } from 'node:path'
import { formatBytes, systemCodeOf } from '@shoal/core'
import { attempt } from './attempt.ts'

const READ_BYTES = 1024 * 1024

/** The files being written, which a signal must not leave behind. */
const drafts = new Set<string>()

export interface Input {
  readonly label: string
  readonly content: AsyncIterable<Uint8Array>
  readonly sizeBytes: number | undefined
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
    return await work({ label: file, content, sizeBytes: stats.isFile() ? stats.size : undefined })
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
export async function writeWhole(file: string, content: AsyncIterable<Uint8Array>): Promise<void> {
  const existing = await stat(file).catch(ifAbsent)
  // A device or a pipe must be written to, never replaced.
  if (existing && !existing.isFile()) return writeFile(file, content)

  return replaceFile(existing ? await realpath(file) : file, content, existing?.mode)
}

/** As `writeWhole`, but a link at `file` is never followed. `mode` is that of the file that is replaced. */
export async function replaceFile(file: string, content: AsyncIterable<Uint8Array>, mode = 0o666): Promise<void> {
  const draft = join(dirname(file), `.shoal-${randomBytes(6).toString('hex')}.part`)
  if (drafts.size === 0) process.on('SIGINT', abandonDrafts).on('SIGTERM', abandonDrafts)
  drafts.add(draft)
  try {
    await writeFile(draft, content, { flag: 'wx', flush: true, mode: mode & 0o777 })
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
