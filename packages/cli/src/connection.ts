/** How a command finds its cluster. */
import { existsSync } from 'node:fs'
import { homedir } from 'node:os'
import { isAbsolute, join } from 'node:path'
import { openForCommand, type Shoal } from '@shoal/node'
import { tell } from './output.ts'
import type { CommonFlags } from './program.ts'

export const DEFAULT_CONFIG = 'shoal.yaml'

export function configFile({ config }: CommonFlags): string | undefined {
  return config ?? (process.env.SHOAL_CONFIG || (existsSync(DEFAULT_CONFIG) ? DEFAULT_CONFIG : undefined))
}

export async function withShoal<T>(flags: CommonFlags, work: (shoal: Shoal) => Promise<T>): Promise<T> {
  const shoal = await openForCommand(configFile(flags) ?? embeddedStore())
  try {
    return await work(shoal)
  } finally {
    await shoal.close()
  }
}

export function embeddedFolder(): string {
  const { XDG_DATA_HOME = '' } = process.env
  return join(isAbsolute(XDG_DATA_HOME) ? XDG_DATA_HOME : join(homedir(), '.local', 'share'), 'shoal')
}

function embeddedStore(): { data: string } {
  const data = embeddedFolder()
  tell(`no configuration, so using the embedded one-node store in ${data}`)
  return { data }
}
