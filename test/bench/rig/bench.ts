/** What one part runs on: its options, a temporary folder, and processes that end with it. */
import assert from 'node:assert/strict'
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { existsSync, mkdtempSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { delimiter, join } from 'node:path'
import { text } from 'node:stream/consumers'
import { median } from '../../support/figures.ts'
import { CLI, ROOT } from '../../support/shell.ts'

const RUNS = 3
const COMMAND_TIMEOUT_MS = 180_000

export const scriptAt = (path) => join(ROOT, 'test/bench', path)

export class Bench {
  dir = mkdtempSync(join(tmpdir(), 'shoal-bench-'))
  /** Node reads any extra certificates at each start, and nothing here needs them. */
  env = {
    ...process.env,
    NODE_EXTRA_CA_CERTS: undefined,
    SHOAL_CONFIG: '',
    HOME: this.dir,
    XDG_DATA_HOME: join(this.dir, 'xdg'),
  }
  #janitor = spawn(process.execPath, [scriptAt('rig/janitor.mjs'), this.dir], {
    detached: true,
    stdio: ['pipe', 'ignore', 'inherit'],
  })
  #clients = []

  constructor(options, note) {
    this.options = options
    this.note = note
  }

  path(...parts) {
    return join(this.dir, ...parts)
  }

  sized(full, quick) {
    return this.options.quick ? quick : full
  }

  /** Whether to measure a peer. It says why not. */
  hasPeer(name, command) {
    if (this.options.alone) return false
    const isInstalled = process.env.PATH.split(delimiter).some((folder) => existsSync(join(folder, command)))
    if (!isInstalled) this.note(`${name} is skipped, as \`${command}\` is not installed`)
    return isInstalled
  }

  /**
   * Runs the contenders in turns, after one turn to warm up. Each is given the turn's number and resolves with some
   * figures. Gives their medians, by contender. One that is not a function is left out.
   */
  async inTurns(contenders, runs = RUNS) {
    const present = Object.entries(contenders).filter(([, run]) => typeof run === 'function')
    const results = Object.fromEntries(present.map(([name]) => [name, []]))
    for (let turn = 0; turn <= this.sized(runs, 1); turn++) {
      for (const [name, run] of present) results[name].push(await run(turn))
    }
    return Object.fromEntries(present.map(([name]) => [name, mediansOf(results[name].slice(1))]))
  }

  spawn(command, args, { env, ...options } = {}) {
    const child = spawn(command, args, { cwd: this.dir, env: { ...this.env, ...env }, detached: true, ...options })
    this.#tell({ started: child.pid })
    return child.once('exit', () => this.#tell({ ended: child.pid }))
  }

  /** What the command prints. It must succeed. */
  async run(command, args, env) {
    const child = this.spawn(command, args, { env, stdio: ['ignore', 'pipe', 'pipe'], timeout: COMMAND_TIMEOUT_MS })
    const [stdout, stderr, [status]] = await Promise.all([text(child.stdout), text(child.stderr), once(child, 'exit')])
    assert.equal(status, 0, `${command} ${args.join(' ')}: ${stderr}`)
    return stdout.trim()
  }

  async shoal(args, env, cli = CLI) {
    return JSON.parse(await this.run(process.execPath, [cli, ...args, '--json'], env))
  }

  /** For daemons, which leave the process group of the command that starts them. Call it before that command. */
  runAtEnd(...command) {
    this.#tell({ command })
  }

  closeAtEnd(client) {
    this.#clients.push(client)
    return client
  }

  async close() {
    try {
      for (const client of this.#clients) await client.close()
    } finally {
      this.#janitor.stdin.end()
      await once(this.#janitor, 'exit')
    }
  }

  #tell(message) {
    if (this.#janitor.stdin.writable) this.#janitor.stdin.write(`${JSON.stringify(message)}\n`)
  }
}

function mediansOf(runs) {
  return Object.fromEntries(Object.keys(runs[0]).map((key) => [key, median(runs.map((figures) => figures[key]))]))
}
