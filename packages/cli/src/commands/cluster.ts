/** `cluster …`: a test cluster of real processes. */
import { InvalidInputError } from '@shoal/core'
import { Fleet, grid, Layout, ProcessRunner, readTopology, urlOf } from '@shoal/harness'
import { print, table, tell } from '../output.ts'
import type { CommonFlags } from '../program.ts'

interface ClusterFlags extends CommonFlags {
  readonly dir: string
}

interface UpFlags extends ClusterFlags {
  readonly groups?: number
  readonly nodes?: number
  readonly repairAfter?: string
  readonly from?: string
}

export async function up(flags: UpFlags): Promise<void> {
  const { dir, groups, nodes, repairAfter, from } = flags
  const tuning = repairAfter === undefined ? {} : { repair: { after: repairAfter } }
  const specs = from === undefined ? grid(groups ?? 3, nodes ?? 1, tuning) : await readTopology(from, tuning)
  const layout = Layout.exists(dir) ? await Layout.open(dir) : await Layout.create(dir, specs)

  const sizeGiven = groups !== undefined || nodes !== undefined || from !== undefined
  if (sizeGiven && !specs.every((spec) => layout.nodes.some(({ name }) => name === spec.name))) {
    throw new InvalidInputError(
      `${dir} holds a cluster with other nodes. Start it with --dir alone and use \`cluster add\`, or choose another folder.`,
    )
  }
  await act(layout, flags, (fleet) => fleet.up())
  if (!flags.json) tell(`use it with --config ${layout.clientFile}`)
}

export async function control(verb: 'kill' | 'stop' | 'start', targets: string[], flags: ClusterFlags): Promise<void> {
  await act(await Layout.open(flags.dir), flags, (fleet) =>
    verb === 'start' ? fleet.start(targets) : fleet.end(targets, verb),
  )
}

export async function add(group: string, flags: ClusterFlags): Promise<void> {
  await act(await Layout.open(flags.dir), flags, (fleet) => fleet.add(group))
}

export async function down(flags: ClusterFlags): Promise<void> {
  await act(await Layout.open(flags.dir), flags, (fleet) => fleet.down())
}

/** Does `action`, then prints every node as it is now. */
async function act(layout: Layout, flags: CommonFlags, action: (fleet: Fleet) => Promise<unknown>): Promise<void> {
  const runner = new ProcessRunner(layout, [...process.execArgv, ...process.argv.slice(1, 2)])
  await action(new Fleet(layout, runner))
  const nodes = await Promise.all(
    layout.nodes.map(async (node) => {
      const { name, group, port } = node
      return { name, group, pid: (await runner.pidOf(node)) ?? null, address: `127.0.0.1:${port}`, http: urlOf(node) }
    }),
  )
  const rows = nodes.map(({ name, group, pid, address, http }) => [
    group,
    name,
    String(pid ?? 'stopped'),
    address,
    http,
  ])
  await print(flags, { nodes }, () => table([['GROUP', 'NODE', 'PID', 'ADDRESS', 'HTTP'], ...rows]))
}
