/** The commands for names and spaces, and their flags. */
import { Option, type Command } from 'commander'
import { count, countOrAll, share, whole } from './numbers.ts'

const names = (): Promise<typeof import('../commands/names.ts')> => import('../commands/names.ts')
const spaces = (): Promise<typeof import('../commands/spaces.ts')> => import('../commands/spaces.ts')

export function addNameCommands(program: Command): void {
  program
    .command('ls')
    .description('list the names that start with a prefix, or the spaces')
    .argument('[prefix]', 'SPACE or SPACE/PREFIX')
    .option('-l, --long', 'show the version, time, size and ref of each name')
    .action(async (prefix: string | undefined, _, command: Command) =>
      (await names()).list(prefix, command.optsWithGlobals()),
    )
  program
    .command('rm')
    .description('unbind a name; its history stays')
    .argument('<name>', 'SPACE/KEY')
    .option('--if-ref <ref>', 'only if the name is bound to this ref')
    .addOption(new Option('-r, --recursive', 'unbind every name in the folder SPACE/FOLDER').conflicts('ifRef'))
    .option('--dry-run', 'with -r, list the names, and change nothing')
    .action(async (name: string, { recursive }: { recursive?: true }, command: Command) =>
      recursive
        ? (await import('../commands/folders.ts')).removeFolder(name, command.optsWithGlobals())
        : (await names()).remove(name, command.optsWithGlobals()),
    )
  program
    .command('log')
    .description('show the kept versions of a name, newest first')
    .argument('<name>', 'SPACE/KEY')
    .action(async (name: string, _, command: Command) => (await names()).log(name, command.optsWithGlobals()))
  program
    .command('resolve')
    .description('settle the concurrent versions of a name in an available space')
    .argument('<name>', 'SPACE/KEY')
    .argument('[source]', 'the value to keep: a ref or a name')
    .option('--version <number>', 'keep this version of the source, or with no source, of the name', count)
    .option('--merge', 'merge the versions, which must be XML documents')
    .option('--key-file <file>', 'the key of the documents to merge, if they are encrypted')
    .option('--remove', 'keep none of them, and unbind the name')
    .action(async (name: string, source: string | undefined, _, command: Command) =>
      (await import('../commands/resolve.ts')).resolve(name, source, command.optsWithGlobals()),
    )
  program
    .command('watch')
    .description('print each change under a prefix as it happens')
    .argument('<prefix>', 'SPACE or SPACE/PREFIX')
    .option('--after <revision>', 'start after this revision (default: now)', (text) => whole(text, 0))
    .action(async (prefix: string, _, command: Command) => (await names()).watch(prefix, command.optsWithGlobals()))
}

export function addSpaceCommands(program: Command): void {
  const space = program.command('space').description('make, set, show and remove spaces of names')
  const subcommand = (name: string, description: string): Command =>
    space.command(name).description(description).argument('<space>')

  withPolicy(subcommand('create', 'make a space; binding a name also does')).action(
    async (name: string, _, command: Command) => (await spaces()).create(name, command.optsWithGlobals()),
  )
  withPolicy(subcommand('set', "change a space's policy"))
    .option('--yes', 'go ahead though --expire would remove current values')
    .action(async (name: string, _, command: Command) => (await spaces()).set(name, command.optsWithGlobals()))
  subcommand('show', "show a space's policy, size and voters").action(async (name: string, _, command: Command) =>
    (await spaces()).show(name, command.optsWithGlobals()),
  )
  subcommand('rm', 'remove an empty space, with its history')
    .option('--force', 'remove it even if it has names')
    .action(async (name: string, _, command: Command) => (await spaces()).remove(name, command.optsWithGlobals()))

  program
    .command('recover')
    .description('rebuild a space from a survivor, when most of its voters are gone for good')
    .argument('[space]')
    .option('--catalog', 'rebuild the catalog of spaces')
    .option('--yes', 'do it; without this, only say what may be lost')
    .action(async (name: string | undefined, _, command: Command) =>
      (await spaces()).recover(name, command.optsWithGlobals()),
    )
}

function withPolicy(command: Command): Command {
  return command
    .option('--history <count>', 'how many versions of each name to keep, or `all`', countOrAll)
    .option('--groups <count>', 'in how many groups its values have copies', count)
    .option('--per-group <count>', 'how many copies in each', count)
    .option('--availability <share>', 'as many copies as it takes to be readable this often, such as 0.999', share)
    .option('--mode <mode>', '`available` takes writes through a partition; chosen at creation (default: consistent)')
    .option('--quota <size>', 'the most that its kept versions may add up to, such as 10GB, or `none`')
    .option('--expire <time>', 'remove versions that are older than this, such as 30d, or `never`')
    .option(
      '--keep-history <time>',
      'drop versions this long after they were replaced or removed, such as 30d, or forever',
    )
}
