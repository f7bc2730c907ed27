/** The commands and their flags. Those for values and names are in `grammar/`. */
import { Command, Option } from 'commander'
import manifest from '../../../package.json' with { type: 'json' }
import { addBackupCommands } from './grammar/backup.ts'
import { addCollectionCommands } from './grammar/collection.ts'
import { addKeyCommands } from './grammar/keys.ts'
import { addNameCommands, addSpaceCommands } from './grammar/names.ts'
import { count, whole } from './grammar/numbers.ts'
import { addSearchCommand } from './grammar/search.ts'
import { addValueCommands, withSource } from './grammar/values.ts'

export interface CommonFlags {
  readonly config?: string
  readonly json?: boolean
}

const inspect = (): Promise<typeof import('./commands/inspect.ts')> => import('./commands/inspect.ts')
const nodes = (): Promise<typeof import('./commands/node.ts')> => import('./commands/node.ts')
const care = (): Promise<typeof import('./commands/care.ts')> => import('./commands/care.ts')
const simulator = (): Promise<typeof import('./commands/simulate.ts')> => import('./commands/simulate.ts')
const clusters = (): Promise<typeof import('./commands/cluster.ts')> => import('./commands/cluster.ts')

export function buildProgram(args: readonly string[]): Command {
  const program = new Command('shoal')
    .description('Pools the disks of ordinary machines at several sites into one store.')
    .option('-c, --config <file>', 'the YAML file (default: $SHOAL_CONFIG, ./shoal.yaml, or an embedded store)')
    .option('--json', 'print one JSON value')
    .configureHelp({ showGlobalOptions: true })
    .configureOutput({ outputError: (text, write) => write(text.replace(/^error: /, 'shoal: ')) })
    .exitOverride()
  addNodeCommands(program)
  addValueCommands(program)
  addNameCommands(program)
  addSpaceCommands(program)
  addSearchCommand(program)
  addKeyCommands(program)
  addCollectionCommands(program)
  addBackupCommands(program)
  addCareCommands(program)
  addClusterCommands(program)
  // The program's flags are taken from anywhere in the line, and beside a command `--version` is that of a name.
  if (!program.commands.some((command) => args.includes(command.name()))) program.version(manifest.version)
  return program
}

function addNodeCommands(program: Command): void {
  program
    .command('init')
    .description('write a commented shoal.yaml, and a new secret unless joining')
    .option('--group <name>', 'the site that the node belongs to')
    .option('--listen <address>', 'where it accepts connections, such as 0.0.0.0:7400')
    .option('--join <address>', 'a member of the cluster to join')
    .option('--secret-file <file>', "that cluster's secret")
    .action(async (_, command: Command) => (await nodes()).init(command.optsWithGlobals()))
  program
    .command('node')
    .description('run a node in the foreground')
    .action(async (_, command: Command) => (await nodes()).runNode(command.optsWithGlobals()))
  program
    .command('status')
    .description('show the groups, their nodes, and what is at risk')
    .action(async (_, command: Command) => (await inspect()).status(command.optsWithGlobals()))
  withSource(program.command('locate'))
    .description('show the nodes that hold each block of a value')
    .action(async (source: string, _, command: Command) => (await inspect()).locate(source, command.optsWithGlobals()))
}

function addCareCommands(program: Command): void {
  program
    .command('retire')
    .description('drain and wipe a node or a group for good, or forget one that is dead')
    .argument('<target>', "a node's name or id, or a group")
    .option('--force', 'even if a policy can then not be met, or a dead one may have the only copies of some blocks')
    .action(async (target: string, _, command: Command) => (await care()).retire(target, command.optsWithGlobals()))
  program
    .command('scrub')
    .description('check every file of every node now, and mend what is damaged')
    .action(async (_, command: Command) => (await care()).scrub(command.optsWithGlobals()))
  program
    .command('simulate')
    .description('run the real protocol code under virtual time')
    .argument(
      '<scenario>',
      'faults, names, collection, damage, lookup, upkeep, balance, survival, availability, growth, idle or cache',
    )
    .option('--seed <seed>', 'the same seed gives the same run (default: 1)', (text) => whole(text, 0))
    .option('--runs <count>', 'repeat with the following seeds', count)
    .option('--groups <count>', 'how many groups', count)
    .option('--nodes <count>', 'how many nodes in each group', count)
    .option('--positions <count>', 'ring positions for each group', count)
    .option('--blocks <count>', 'how many blocks to store', count)
    .option('--without <safeguard>', 'take a safeguard away, to see the checkers catch it')
    .action(async (scenario: string, _, command: Command) =>
      (await simulator()).simulate(scenario, command.optsWithGlobals()),
    )
}

function addClusterCommands(program: Command): void {
  const cluster = program.command('cluster').description('run a test cluster of processes on this machine')
  const subcommand = (name: string, description: string): Command =>
    cluster.command(name).description(description).requiredOption('--dir <folder>', "the cluster's folder")

  subcommand('up', 'start a cluster, or the one that is in the folder, and return once it is ready')
    .option('--groups <count>', 'how many groups (default: 3)', count)
    .option('--nodes <count>', 'how many nodes in each group (default: 1)', count)
    .option('--repair-after <time>', 'how long a node is down before its copies are rebuilt, such as 3s')
    .addOption(new Option('--from <file>', 'a YAML topology or a batch file').conflicts(['groups', 'nodes']))
    .action(async (_, command: Command) => (await clusters()).up(command.optsWithGlobals()))
  for (const [verb, description] of [
    ['kill', 'end nodes with SIGKILL'],
    ['stop', 'end nodes cleanly'],
    ['start', 'start nodes again'],
  ] as const) {
    subcommand(verb, description)
      .argument('<target...>', 'nodes or groups')
      .action(async (targets: string[], _, command: Command) =>
        (await clusters()).control(verb, targets, command.optsWithGlobals()),
      )
  }
  subcommand('add', 'join one more node, founding its group if that is new')
    .argument('<group>')
    .action(async (group: string, _, command: Command) => (await clusters()).add(group, command.optsWithGlobals()))
  subcommand('down', 'stop every node; the data stays in the folder').action(async (_, command: Command) =>
    (await clusters()).down(command.optsWithGlobals()),
  )
}
