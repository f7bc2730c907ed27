/** Results go to standard output; messages and progress go to standard error. */
import { formatBytes, type Progress } from '@shoal/core'
import { escapeControls, jsonOf } from './printable.ts'
import type { CommonFlags } from './program.ts'

const PROGRESS_INTERVAL_MS = 200
const BATCH_CHARACTERS = 64 * 1024

// A result reports its own failure, and a message or a log line may be lost. Without listeners, either ends the process.
for (const stream of [process.stdout, process.stderr]) stream.on('error', () => undefined)

export function writeOut(content: Uint8Array | string): Promise<void> {
  return new Promise((resolve, reject) => process.stdout.write(content, (error) => (error ? reject(error) : resolve())))
}

/** Prints `value` as JSON or `lines` as text, whichever was asked for. */
export function print({ json }: CommonFlags, value: unknown, lines: () => readonly string[]): Promise<void> {
  return writeOut((json ? [jsonOf(value)] : lines()).map((line) => `${line}\n`).join(''))
}

/** Prints a list of any length in bounded memory: a line for each item, or the JSON `{ [field]: items }`. */
export async function printEach<T>(
  { json }: CommonFlags,
  field: string,
  items: AsyncIterable<T>,
  lineOf: (item: T) => string,
): Promise<void> {
  let batch = json ? `{${jsonOf(field)}:[` : ''
  let separator = ''
  for await (const item of items) {
    batch += json ? separator + jsonOf(item) : `${lineOf(item)}\n`
    separator = ','
    if (batch.length < BATCH_CHARACTERS) continue
    await writeOut(batch)
    batch = ''
  }
  await writeOut(json ? `${batch}]}\n` : batch)
}

export function tell(message: string): void {
  process.stderr.write(`shoal: ${escapeControls(message)}\n`)
}

export function table(rows: readonly (readonly string[])[]): string[] {
  const widths = (rows[0] ?? []).map((_, column) => Math.max(...rows.map((row) => row[column]?.length ?? 0)))
  return rows.map((row) =>
    row
      .map((cell, column) => cell.padEnd(widths[column] ?? 0))
      .join('  ')
      .trimEnd(),
  )
}

/** Runs `work` with a line of progress that rewrites itself, if standard error is a terminal. */
export async function withProgress<T>(work: (show: (text: string) => void) => Promise<T>): Promise<T> {
  let shownAtMs = performance.now()
  let isShown = false
  try {
    return await work((text) => {
      if (!process.stderr.isTTY || performance.now() - shownAtMs < PROGRESS_INTERVAL_MS) return
      shownAtMs = performance.now()
      isShown = true
      process.stderr.write(`\r\x1b[K${text}`)
    })
  } finally {
    if (isShown) process.stderr.write('\r\x1b[K')
  }
}

export function describeProgress({ bytes, totalBytes }: Progress): string {
  if (!totalBytes) return formatBytes(bytes)
  return `${formatBytes(bytes)} of ${formatBytes(totalBytes)} (${Math.floor((100 * bytes) / totalBytes)}%)`
}
