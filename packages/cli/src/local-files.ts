/** The user's own files, as a command reads and writes them. */
import { randomBytes } from 'node:crypto'
import { fstatSync, rmSync } from 'node:fs'
import { open, realpath, rename, rm, stat, writeFile } from 'node:fs/promises'
import { constants } from 'node:os'
import { dirname, join } from 'node:path'
import { systemCodeOf } from '@shoal/core'
import { attempt } from './attempt.ts'

const READ_BYTES = 1024 * 1024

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

/** Writes `content` beside `file`, and moves it there once it is whole and on disk. */
export async function writeWhole(file: string, content: AsyncIterable<Uint8Array>): Promise<void> {
  const existing = await stat(file).catch((error: unknown) => {
    if (systemCodeOf(error) === 'ENOENT') return undefined
    throw error
  })
  // A device or a pipe must be written to, never replaced.
  if (existing && !existing.isFile()) return writeFile(file, content)

  const target = existing ? await realpath(file) : file
  const draft = join(dirname(target), `.shoal-${randomBytes(6).toString('hex')}.part`)
  const onSignal = (signal: 'SIGINT' | 'SIGTERM'): void => {
    rmSync(draft, { force: true })
    process.exit(128 + constants.signals[signal])
  }
  process.once('SIGINT', onSignal).once('SIGTERM', onSignal)
  try {
    await writeFile(draft, content, { flag: 'wx', flush: true, mode: existing ? existing.mode & 0o777 : 0o666 })
    await rename(draft, target)
  } finally {
    process.off('SIGINT', onSignal).off('SIGTERM', onSignal)
    await rm(draft, { force: true })
  }
}
