/** Tells a process from a later one with the same pid. Only Linux offers enough to be sure. */

import { readFile, readlink } from 'node:fs/promises'
import { hostname } from 'node:os'
import { sha256, systemCodeOf } from '@shoal/core'

export interface ProcessIdentity {
  readonly pid: number
  /** Where the pid means something: one boot of one machine, and one container on it. */
  readonly realm: string
  /** Clock ticks from the boot to the process's start, or 0 if the system does not say. */
  readonly startTicks: number
}

export async function ownIdentity(): Promise<ProcessIdentity> {
  const facts = await Promise.allSettled([
    readFile('/proc/sys/kernel/random/boot_id', 'utf8'),
    readlink('/proc/self/ns/pid'),
  ])
  const place = facts.map((fact) => (fact.status === 'fulfilled' ? fact.value : hostname())).join()
  const realm = sha256(place).toString('hex').slice(0, 16)
  return { pid: process.pid, realm, startTicks: (await statusOf(process.pid))?.startTicks ?? 0 }
}

export async function fateOf(other: ProcessIdentity, self: ProcessIdentity): Promise<'alive' | 'dead' | 'unknown'> {
  if (other.realm !== self.realm) return 'unknown'
  const status = await statusOf(other.pid)
  if (status === undefined) return pidExists(other.pid) ? 'unknown' : 'dead'
  return status.startTicks === other.startTicks && !status.zombie ? 'alive' : 'dead'
}

async function statusOf(pid: number): Promise<{ zombie: boolean; startTicks: number } | undefined> {
  const line = await readFile(`/proc/${pid}/stat`, 'utf8').catch(() => undefined)
  if (line === undefined) return undefined
  // The command's name comes second, in brackets, and may itself hold spaces and brackets.
  const fields = line.slice(line.lastIndexOf(')') + 2).split(' ')
  return { zombie: fields[0] === 'Z' || fields[0] === 'X', startTicks: Number(fields[19]) }
}

function pidExists(pid: number): boolean {
  try {
    return process.kill(pid, 0)
  } catch (error) {
    return systemCodeOf(error) !== 'ESRCH'
  }
}
