import { execFile, spawn } from 'node:child_process'
import { existsSync } from 'node:fs'
import { open, readFile, rm, writeFile } from 'node:fs/promises'
import { promisify } from 'node:util'
import { ShoalError, sleep, systemClock, systemCodeOf, within } from '@shoal/core'
import type { Runner } from './fleet.ts'
import type { Layout, PlacedNode } from './layout.ts'

const START_TIMEOUT_MS = 60_000
/** A node that has not left this long after SIGTERM is killed. */
const STOP_TIMEOUT_MS = 20_000
const POLL_MS = 20

/** Runs each node as a process of its own, which outlives ours. */
export class ProcessRunner implements Runner {
  readonly #layout: Layout
  readonly #shoal: readonly string[]

  /** `shoal` is what Node needs on its command line to run the `shoal` command. */
  constructor(layout: Layout, shoal: readonly string[]) {
    this.#layout = layout
    this.#shoal = shoal
  }

  /** Process ids are reused, so one counts only if that process is running this very node. */
  async pidOf(node: PlacedNode): Promise<number | undefined> {
    const pid = Number(await readOrEmpty(this.#layout.fileOf(node, 'pid')))
    return pid > 0 && (await commandLineOf(pid)).includes(this.#layout.fileOf(node, 'yaml')) ? pid : undefined
  }

  async isRunning(node: PlacedNode): Promise<boolean> {
    return (await this.pidOf(node)) !== undefined
  }

  async start(node: PlacedNode): Promise<void> {
    const logFile = this.#layout.fileOf(node, 'log')
    const log = await open(logFile, 'a')
    const command = [...this.#shoal, 'node', '--config', this.#layout.fileOf(node, 'yaml')]
    // By this alone a node knows that its console may control the cluster.
    const env = { ...process.env, SHOAL_HARNESS: this.#layout.dir }
    const child = spawn(process.execPath, command, { env, detached: true, stdio: ['ignore', log.fd, log.fd, 'ipc'] })
    const outcome = new Promise<'ready' | 'ended'>((resolve) => {
      child.once('message', () => resolve('ready'))
      child.once('exit', () => resolve('ended')).once('error', () => resolve('ended'))
    })
    await Promise.all([log.close(), writeFile(this.#layout.fileOf(node, 'pid'), `${child.pid}\n`)])

    const result = await within(systemClock, START_TIMEOUT_MS, outcome)
    if (child.connected) child.disconnect()
    child.unref()
    if (result === 'ready') return
    child.kill('SIGKILL')
    const lastWords = (await readOrEmpty(logFile))
      .split(/^shoal: /m)
      .slice(1)
      .at(-1)
    const reason = result === undefined ? 'it took too long.' : (lastWords?.replace(/\s+/g, ' ').trim() ?? 'it ended.')
    throw new ShoalError(`node ${node.name} did not start: ${reason} Its log is ${logFile}.`)
  }

  async end(node: PlacedNode, how: 'stop' | 'kill'): Promise<void> {
    const pid = await this.pidOf(node)
    if (pid === undefined) return
    const signals: NodeJS.Signals[] = how === 'stop' ? ['SIGTERM', 'SIGKILL'] : ['SIGKILL']
    for (const signal of signals) {
      send(pid, signal)
      const deadlineMs = systemClock.now() + STOP_TIMEOUT_MS
      while (systemClock.now() < deadlineMs) {
        if (await hasEnded(pid)) return rm(this.#layout.fileOf(node, 'pid'), { force: true })
        await sleep(systemClock, POLL_MS)
      }
    }
    throw new ShoalError(`node ${node.name}, process ${pid}, is still there after SIGKILL.`)
  }
}

function send(pid: number, signal: NodeJS.Signals): void {
  try {
    process.kill(pid, signal)
  } catch (error) {
    if (systemCodeOf(error) !== 'ESRCH') throw error
  }
}

const HAS_PROC = existsSync('/proc/self/cmdline')

export async function commandLineOf(pid: number): Promise<string> {
  return HAS_PROC ? readOrEmpty(`/proc/${pid}/cmdline`) : ps(pid, 'command')
}

/** A zombie has ended once its other threads have too: only then are its port and its files free. */
async function hasEnded(pid: number): Promise<boolean> {
  if (!HAS_PROC) return /^\s*(Z|$)/.test(await ps(pid, 'state'))
  const status = await readOrEmpty(`/proc/${pid}/status`)
  return status === '' || (/^State:\s+[ZX]/m.test(status) && /^Threads:\s+[01]$/m.test(status))
}

function ps(pid: number, field: string): Promise<string> {
  // It exits with an error for a process that is not there.
  return promisify(execFile)('ps', ['-ww', '-o', `${field}=`, '-p', String(pid)]).then(
    ({ stdout }) => stdout,
    () => '',
  )
}

export function readOrEmpty(file: string): Promise<string> {
  return readFile(file, 'utf8').catch((error: unknown) => {
    if (systemCodeOf(error) === 'ENOENT' || systemCodeOf(error) === 'ESRCH') return ''
    throw error
  })
}
