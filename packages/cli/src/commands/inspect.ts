/** `status` and `locate`. */
import { formatBytes, plural } from '@shoal/core'
import type { JobStatus, Status } from '@shoal/node'
import { withShoal } from '../connection.ts'
import { print, table } from '../output.ts'
import type { CommonFlags } from '../program.ts'
import { parseSource, resolveSource, type SourceFlags } from '../source.ts'

export function status(flags: CommonFlags): Promise<void> {
  return withShoal(flags, async (shoal) => {
    const found = await shoal.status()
    await print(flags, found, () => describe(found))
  })
}

export function locate(text: string, flags: CommonFlags & SourceFlags): Promise<void> {
  const source = parseSource(text, flags)
  return withShoal(flags, async (shoal) => {
    const found = await shoal.locate((await resolveSource(shoal, source)).ref)
    await print(flags, found, () =>
      found.blocks.map(({ ref, holders }) => {
        const where = holders.map(({ group, node }) => `${group}/${node}`).join(' ')
        return `${ref.toString()}  ${where || '(no living copy)'}`
      }),
    )
  })
}

function describe({ cluster, replication, groups, blocks, underReplicated, warnings }: Status): string[] {
  const rows = groups.flatMap((group) =>
    group.nodes.map((node) => [
      group.name,
      node.name,
      node.superpeer ? `${node.state}, superpeer` : node.state,
      node.state === 'up' || node.blocks > 0
        ? `${formatBytes(node.usedBytes)} of ${formatBytes(node.capacityBytes)}`
        : '',
      node.addresses.join(' '),
      node.jobs
        .filter(({ state }) => state !== 'idle')
        .map(describeJob)
        .join('; '),
    ]),
  )
  return [
    `Cluster ${cluster}: ${plural(replication.perGroup, 'copy', 'copies')} in each of ${plural(replication.groups, 'group')}`,
    '',
    ...table([['GROUP', 'NODE', 'STATE', 'USED', 'ADDRESS', 'JOBS'], ...rows]),
    '',
    `${plural(blocks, 'block')}, ${underReplicated.toLocaleString('en-US')} under-replicated`,
    ...warnings.map((warning) => `Warning: ${warning}`),
  ]
}

function describeJob({ job, state, counts }: JobStatus): string {
  const figures = Object.entries(counts)
    .filter(([, count]) => count > 0)
    .map(([name, count]) => {
      const words = name.replace(/Bytes$/, '').replace(/[A-Z]/g, (letter) => ` ${letter.toLowerCase()}`)
      return `${name.endsWith('Bytes') ? formatBytes(count) : count.toLocaleString('en-US')} ${words}`
    })
  return `${job} ${state}${figures.length > 0 ? ` (${figures.join(', ')})` : ''}`
}
