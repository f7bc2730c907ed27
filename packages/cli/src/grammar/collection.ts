/** The commands for collection and pins, and their flags. */
import type { Command } from 'commander'
import { withSource } from './values.ts'
import { count } from './numbers.ts'

const collection = (): Promise<typeof import('../commands/collection.ts')> => import('../commands/collection.ts')

export function addCollectionCommands(program: Command): void {
  program
    .command('gc')
    .description('remove what no name, kept version or pin reaches, and give its room back')
    .option('--grace <time>', 'spare what was written or named within this time (default: 24h)')
    .option('--uploads <time>', 'abort the multipart uploads that have lain untouched for this long (default: 7d)')
    .action(async (_, command: Command) => (await collection()).gc(command.optsWithGlobals()))
  program
    .command('pin')
    .description('keep a value though it has no name, or list the pins')
    .argument('[source]', 'a ref or a name')
    .option('--version <number>', 'an earlier version of the name', count)
    .action(async (source: string | undefined, _, command: Command) =>
      (await collection()).pin(source, command.optsWithGlobals()),
    )
  withSource(program.command('unpin'))
    .description('let a pinned value be collected')
    .action(async (source: string, _, command: Command) =>
      (await collection()).unpin(source, command.optsWithGlobals()),
    )
}
