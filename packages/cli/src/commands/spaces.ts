/** `space …` and `recover`. */
import { formatBytes, InvalidInputError, listed, plural } from '@shoal/core'
import type { Recovery, Shoal, SpaceInfo, SpaceSettings } from '@shoal/node'
import { withShoal } from '../connection.ts'
import { print, table } from '../output.ts'
import type { CommonFlags } from '../program.ts'

type PolicyFlags = CommonFlags & SpaceSettings

export function create(name: string, flags: PolicyFlags): Promise<void> {
  return report(flags, (spaces) => spaces.create(name, settingsIn(flags)))
}

export function set(name: string, flags: PolicyFlags & { yes?: boolean }): Promise<void> {
  const settings = settingsIn(flags)
  if (Object.values(settings).every((value) => value === undefined))
    throw new InvalidInputError('say what to set, such as --history 10')
  return report(flags, (spaces) => spaces.set(name, settings, { confirm: flags.yes }))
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

function settingsIn(flags: PolicyFlags): SpaceSettings {
  const { history, keepHistory, groups, perGroup, availability, mode, quota, expire } = flags
  return { history, keepHistory, groups, perGroup, availability, mode, quota, expire }
}

function describeCopies({ replication: { groups, perGroup }, availability }: SpaceInfo): string {
  const copies = `${perGroup} in each of ${plural(groups, 'group')}`
  if (availability === null) return copies
  const measured =
    availability.uptime === null ? 'yet to be measured' : `up ${(100 * availability.uptime).toFixed(1)}% of the time`
  return `${copies}, for an availability of ${availability.target} with nodes ${measured}`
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
        [
          'history',
          `${info.history}${info.suspended ? ', but suspended through S3: overwritten versions are not kept' : ''}`,
        ],
        ['keep history', info.keepHistory ?? 'forever'],
        [
          'size',
          `${formatBytes(info.usedBytes)}${info.quotaBytes === null ? '' : ` of ${formatBytes(info.quotaBytes)}`}`,
        ],
        ['expire', info.expire ?? 'never'],
        ['copies', describeCopies(info)],
        ['mode', info.mode],
        [info.mode === 'available' ? 'replicas' : 'voters', voters.join(', ')],
      ]),
    )
  })
}

function describeRecovery(what: string, { survivor, revision, time, abandoned, lost, recovered }: Recovery): string[] {
  const [verb, when] = [recovered ? 'was' : 'would be', time ? ` (${time.toISOString()})` : '']
  // A workspace has only records, which move no revision.
  const end = revision === 0 && time ? `its change of ${time.toISOString()}` : `revision ${revision}${when}`
  const outcome = [
    `${what} ${verb} rebuilt from ${survivor}, which has it up to ${end}.`,
    ...(lost.length > 0 ? ['No replica has a sound copy of these, so they may be missing or out of date:'] : []),
    ...lost.map((loss) => `  ${loss}`),
  ]
  if (abandoned.length === 0) {
    const later =
      'Later changes are kept as far as a replica still has them. Any others are lost, even if they were acknowledged.'
    return [...outcome, later, ...(recovered ? [] : ['Nothing was changed. To go on, repeat this with --yes.'])]
  }
  const others = listed(abandoned)
  return [
    ...outcome,
    `Later changes that reached only ${others} may be lost, even if they were acknowledged.`,
    recovered
      ? `Do not start ${others} again with the same data. \`shoal retire\` forgets a node that is gone.`
      : `Nothing was changed. If ${others} can never come back, repeat this with --yes.`,
  ]
}
