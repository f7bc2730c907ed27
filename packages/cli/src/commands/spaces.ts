/** `space …` and `recover`. */
import { InvalidInputError, listed } from '@shoal/core'
import type { Recovery, Shoal, SpaceInfo } from '@shoal/node'
import { withShoal } from '../connection.ts'
import { print, table } from '../output.ts'
import type { CommonFlags } from '../program.ts'

interface PolicyFlags extends CommonFlags {
  readonly history?: number | 'all'
}

export function create(name: string, flags: PolicyFlags): Promise<void> {
  return report(flags, (spaces) => spaces.create(name, { history: flags.history }))
}

export function set(name: string, flags: PolicyFlags): Promise<void> {
  if (flags.history === undefined) throw new InvalidInputError('say what to set, such as --history 10')
  return report(flags, (spaces) => spaces.set(name, { history: flags.history }))
}

export function show(name: string, flags: CommonFlags): Promise<void> {
  return report(flags, (spaces) => spaces.show(name))
}

export function remove(name: string, flags: CommonFlags & { force?: boolean }): Promise<void> {
  return withShoal(flags, async (shoal) => {
    await shoal.spaces.remove(name, { force: flags.force })
    await print(flags, { name }, () => [])
  })
}

export function recover(
  name: string | undefined,
  flags: CommonFlags & { catalog?: boolean; yes?: boolean },
): Promise<void> {
  if ((name === undefined) !== (flags.catalog === true))
    throw new InvalidInputError('say what to recover: either a space, or --catalog')
  return withShoal(flags, async (shoal) => {
    const recovery = await shoal.spaces.recover(name ?? null, { confirm: flags.yes })
    await print(flags, recovery, () => describeRecovery(name === undefined ? 'The catalog' : `Space ${name}`, recovery))
  })
}

function report(flags: CommonFlags, work: (spaces: Shoal['spaces']) => Promise<SpaceInfo>): Promise<void> {
  return withShoal(flags, async (shoal) => {
    const info = await work(shoal.spaces)
    const voters = info.voters.map(({ group, node, leader }) => `${group}/${node}${leader ? ' (leader)' : ''}`)
    await print(flags, info, () =>
      table([
        ['space', info.name],
        ['names', info.names.toLocaleString('en-US')],
        ['revision', String(info.revision)],
        ['history', String(info.history)],
        ['voters', voters.join(', ')],
      ]),
    )
  })
}

function describeRecovery(what: string, { survivor, revision, time, abandoned, recovered }: Recovery): string[] {
  const [verb, when] = [recovered ? 'was' : 'would be', time ? ` (${time.toISOString()})` : '']
  const others = abandoned.length > 0 ? listed(abandoned) : 'the other voters'
  return [
    `${what} ${verb} rebuilt from ${survivor}, which has it up to revision ${revision}${when}.`,
    `Later changes that reached only ${others} may be lost, even if they were acknowledged.`,
    recovered
      ? `Do not start ${others} again with the same data. \`shoal retire\` forgets a node that is gone.`
      : `Nothing was changed. If ${others} can never come back, repeat this with --yes.`,
  ]
}
