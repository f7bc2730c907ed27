/** One `shoal node` process, on its own host and disk, through all of its restarts. */
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { writeFileSync } from 'node:fs'
import { createInterface } from 'node:readline'
import { CLI } from '../support/shell.ts'
import { within } from './system.ts'

export const [PORT, HTTP_PORT] = [7400, 7480]
const START_TIMEOUT_MS = 60_000
const STOP_TIMEOUT_MS = 30_000
const MAX_LOG_LINES = 100_000

export class NodeProcess {
  name: string
  log: string[] = []
  /** The errors that it logged, and the times that it ended unasked. */
  complaints = []
  #child
  #closed
  #isAskedToEnd = false

  constructor({ name, group, host, disk, file, settings }) {
    Object.assign(this, { name, group, host, disk, file })
    const addresses = { listen: `0.0.0.0:${PORT}`, http: `0.0.0.0:${HTTP_PORT}` }
    writeFileSync(file, JSON.stringify({ name, group, data: disk.data, ...addresses, ...settings }))
  }

  /** `ip netns exec` becomes the command that it runs, so this is the node's own. */
  get pid() {
    return this.#child.pid
  }

  async start() {
    const node = [process.execPath, CLI, 'node', '--config', this.file, '--json']
    const env = { PATH: process.env.PATH }
    this.#isAskedToEnd = false
    this.#child = spawn('ip', ['netns', 'exec', this.host.namespace, ...node], { env })
    createInterface(this.#child.stderr).on('line', (line) => this.#note(line))
    this.#closed = once(this.#child, 'close').then(([status, signal]) => {
      const ending = `${this.name} ended with ${signal ?? status}: ${this.log.slice(-5).join('\n')}`
      if (!this.#isAskedToEnd || (signal !== 'SIGKILL' && status !== 0)) this.complaints.push(ending)
      return ending
    })
    const ready = once(this.#child.stdout, 'data').then(() => undefined)
    const ending = await within(START_TIMEOUT_MS, `starting ${this.name}`, Promise.race([ready, this.#closed]))
    if (ending) throw new Error(ending)
  }

  signal(signal) {
    this.#child.kill(signal)
  }

  async end(signal) {
    this.#isAskedToEnd = true
    this.signal(signal)
    await within(STOP_TIMEOUT_MS, `ending ${this.name} with ${signal}`, this.#closed)
  }

  #note(line) {
    if (this.log.length >= MAX_LOG_LINES) return
    this.log.push(line)
    if (/^\{"level":"(error|fatal)"|^\(node:\d+\)/.test(line)) this.complaints.push(`${this.name} logged ${line}`)
  }
}
