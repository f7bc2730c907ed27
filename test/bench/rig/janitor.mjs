// Takes down what a part started, and removes its folder, once its input ends. It is a process of its own because that
// happens however the benchmark ends, and tsx answers a signal with SIGKILL if the event loop is busy.
// Usage: node janitor.mjs FOLDER, with lines of { started: PID }, { ended: PID } or { command: [...] } as input
import { spawnSync } from 'node:child_process'
import { rmSync } from 'node:fs'
import { createInterface } from 'node:readline'

const COMMAND_TIMEOUT_MS = 90_000

const leaders = new Set()
const commands = []
for await (const line of createInterface({ input: process.stdin })) {
  const { started, ended, command } = JSON.parse(line)
  if (started) leaders.add(started)
  if (ended) leaders.delete(ended)
  if (command) commands.unshift(command)
}

for (const pid of leaders) {
  try {
    process.kill(-pid, 'SIGKILL')
  } catch (error) {
    if (error.code !== 'ESRCH') throw error
  }
}
for (const [command, ...args] of commands) spawnSync(command, args, { stdio: 'inherit', timeout: COMMAND_TIMEOUT_MS })
rmSync(process.argv[2], { recursive: true, force: true, maxRetries: 5 })
