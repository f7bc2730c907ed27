/** One action at a time on a cluster, whichever of its nodes are asked. */
import { mkdir, rm, stat, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { ConflictError, systemCodeOf } from '@shoal/core'
import { commandLineOf, readOrEmpty } from './processes.ts'

/** The gate is held only while a process is spawned. One this old was left by a node that died just then. */
const GATE_LIFE_MS = 10_000

/** Runs `begin` unless the process that it last began still runs. So a turn ends with its process, however that ends. */
export async function inTurn<T extends { pid: number | undefined }>(dir: string, begin: () => Promise<T>): Promise<T> {
  const [gate, pidFile] = [join(dir, '.action-gate'), join(dir, '.action-pid')]
  await enter(gate)
  try {
    const pid = Number(await readOrEmpty(pidFile))
    if (pid > 0 && (await commandLineOf(pid)).replaceAll('\0', ' ').includes(`--dir ${dir} `)) throw busy()
    const begun = await begin()
    await writeFile(pidFile, `${begun.pid}\n`)
    return begun
  } finally {
    await rm(gate, { recursive: true, force: true })
  }
}

async function enter(gate: string): Promise<void> {
  try {
    await mkdir(gate)
  } catch (error) {
    if (systemCodeOf(error) !== 'EEXIST') throw error
    const ageMs = await stat(gate).then(
      ({ mtimeMs }) => Date.now() - mtimeMs,
      () => 0,
    )
    if (ageMs < GATE_LIFE_MS) throw busy()
  }
}

function busy(): ConflictError {
  return new ConflictError('another action on this cluster is still running. Try again when it has finished.')
}
