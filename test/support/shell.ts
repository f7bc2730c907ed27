/** Runs the built `shoal` command as a user would. */
import assert from 'node:assert/strict'
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdtempSync, readFileSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { buffer } from 'node:stream/consumers'
import { setTimeout as sleep } from 'node:timers/promises'
import { fileURLToPath } from 'node:url'

export const ROOT = fileURLToPath(new URL('../..', import.meta.url))
export const CLI = join(ROOT, 'dist/cli.js')

/** A temporary folder, which is also the home of every command that runs in it. */
export class Shell {
  dir = mkdtempSync(join(tmpdir(), 'shoal-test-'))
  env = { ...process.env, SHOAL_CONFIG: '', HOME: this.dir, XDG_DATA_HOME: join(this.dir, 'xdg') }
  #children = new Set()

  path(...parts) {
    return join(this.dir, ...parts)
  }

  spawn(args) {
    const child = spawn(process.execPath, [CLI, ...args], { cwd: this.dir, env: this.env })
    this.#children.add(child)
    return child.once('exit', () => this.#children.delete(child))
  }

  async run(args, input = '') {
    const child = this.spawn(args)
    child.stdin.end(input)
    const [bytes, stderr, [status]] = await Promise.all([
      buffer(child.stdout),
      buffer(child.stderr),
      once(child, 'exit'),
    ])
    return { status, bytes, stdout: bytes.toString().trim(), stderr: stderr.toString() }
  }

  async ok(args, input) {
    const result = await this.run(args, input)
    assert.equal(result.status, 0, `shoal ${args.join(' ')}: ${result.stderr}`)
    return result
  }

  async json(args, input) {
    return JSON.parse((await this.ok([...args, '--json'], input)).stdout)
  }

  /** The command must fail with this status, print nothing, and give one paragraph that matches. */
  async fails(args, status, message, input) {
    const result = await this.run(args, input)
    const said = result.stderr.replace(/^shoal: no configuration.*\n/, '')
    assert.match(said, /^shoal: [^\n]+\n$/)
    assert.match(said, message)
    assert.deepEqual([result.status, result.stdout], [status, ''])
  }

  /** Starts `shoal node`, and resolves once it serves. */
  async node(config) {
    const child = this.spawn(['node', '--config', config, '--json'])
    const stderr = buffer(child.stderr)
    const failed = once(child, 'exit').then(async () => ({ error: String(await stderr) }))
    const { error } = await Promise.race([once(child.stdout, 'data'), failed])
    assert.equal(error, undefined)
    return child
  }

  async remove() {
    await Promise.all([...this.#children].map((child) => (child.kill('SIGKILL'), once(child, 'exit'))))
    rmSync(this.dir, { recursive: true, force: true })
  }
}

/** The most that a process has had resident, or with `VmRSS` what it has now. It needs Linux. */
export function residentMib(pid, field = 'VmHWM') {
  return Math.round(
    Number(new RegExp(`${field}:\\s*(\\d+)`).exec(readFileSync(`/proc/${pid}/status`, 'utf8'))[1]) / 1024,
  )
}

/** Resolves with the first truthy result of `look`. */
export async function until(look, timeoutMs = 50_000) {
  for (const deadlineMs = performance.now() + timeoutMs; ; await sleep(100)) {
    const seen = await look()
    if (seen) return seen
    assert.ok(performance.now() < deadlineMs, `still false after ${timeoutMs} ms: ${look}`)
  }
}
