import { Worker } from 'node:worker_threads'

const CHECK_MS = 100
/** V8's own limit is only on its heap, and one large allocation may pass it. */
const MAX_RESIDENT_BYTES = 768 * 1024 * 1024

const SCRIPT = `
  const { parentPid, checkMs, maxBytes } = require('node:worker_threads').workerData
  setInterval(() => {
    if (process.ppid !== parentPid || process.memoryUsage.rss() > maxBytes) process.kill(process.pid, 'SIGKILL')
  }, checkMs)
`

/** Ends this process if its node dies or it grows too large. That takes a thread, since a query holds the main one. */
export function startWatchdog(parentPid: number): void {
  const workerData = { parentPid, checkMs: CHECK_MS, maxBytes: MAX_RESIDENT_BYTES }
  new Worker(SCRIPT, { eval: true, execArgv: [], workerData }).unref()
}
