/** `init` and `node`. */
import { ConfigError, InvalidInputError, abortable } from '@shoal/core'
import { initNode, isLoopback, startForCommand } from '@shoal/node'
import { configFile, DEFAULT_CONFIG } from '../connection.ts'
import { print, tell } from '../output.ts'
import type { CommonFlags } from '../program.ts'

const LOG_LEVELS = ['debug', 'info', 'warn', 'error', 'silent']

interface InitFlags extends CommonFlags {
  readonly group?: string
  readonly listen?: string
  readonly join?: string
  readonly secretFile?: string
}

export async function init(flags: InitFlags): Promise<void> {
  const { config: file = DEFAULT_CONFIG, group, listen, join: address, secretFile } = flags
  if ((address === undefined) !== (secretFile === undefined)) {
    throw new InvalidInputError("--join and --secret-file go together: a member's address, and its cluster's secret")
  }
  const join = address !== undefined && secretFile !== undefined ? { address, secretFile } : undefined
  const made = await initNode({ file, group, listen, join })
  await print(flags, made, () => [made.config])
  tell(`start the node with \`shoal node${flags.config ? ` --config ${file}` : ''}\`.`)
  if (isLoopback(made.listen))
    tell(`it listens on ${made.listen}, for this machine alone. For others, change \`listen\`.`)
  if (!join) tell(`other nodes join with a copy of ${made.secretFile}. Keep it private.`)
}

export async function runNode(flags: CommonFlags): Promise<void> {
  const file = configFile(flags)
  if (file === undefined)
    throw new ConfigError('there is no shoal.yaml here. Write one with `shoal init`, or give --config.')
  const level = process.env.SHOAL_LOG || 'info'
  if (!LOG_LEVELS.includes(level)) throw new ConfigError(`SHOAL_LOG must be one of ${LOG_LEVELS.join(', ')}.`)

  const { default: pino } = await import('pino')
  const formatters = { level: (label: string) => ({ level: label }) }
  const log = pino({ level, formatters, base: null, timestamp: pino.stdTimeFunctions.isoTime }, process.stderr)

  const command = [...process.execArgv, ...process.argv.slice(1, 2)]
  // Only a node that the harness started pays for loading it.
  const dir = process.env.SHOAL_HARNESS
  const harness = dir ? await (await import('@shoal/harness')).harnessOf(dir, file, command) : undefined
  const shoal = await startForCommand(file, log, harness)
  // Only the first signal is ours: a second one ends the process at once.
  const signal = new Promise<NodeJS.Signals>((resolve) => {
    const leave = (name: NodeJS.Signals): void => {
      process.off('SIGINT', leave).off('SIGTERM', leave)
      resolve(name)
    }
    process.on('SIGINT', leave).on('SIGTERM', leave)
  })
  try {
    const { id, addresses, http } = shoal
    log.info({ id, addresses, http }, 'ready')
    await print(flags, { id, addresses, http }, () => [])
    if (process.connected) process.send?.('ready')
    log.info({ signal: await abortable(signal, shoal.lost) }, 'leaving')
  } finally {
    await shoal.close()
    if (process.connected) process.disconnect()
  }
}
