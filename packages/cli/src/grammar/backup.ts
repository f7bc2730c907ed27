/** The commands that back a space up and restore it, and their flags. */
import type { Command } from 'commander'

const backups = (): Promise<typeof import('../commands/backup.ts')> => import('../commands/backup.ts')

export function addBackupCommands(program: Command): void {
  program
    .command('backup')
    .description('write a space, with its history, as a CAR file')
    .argument('<space>')
    .argument('[file]', 'the same as -o (default: standard output)')
    .option('-o, --output <file>', 'write to this file, and only if all of it arrives')
    .action(async (space: string, file: string | undefined, _, command: Command) =>
      (await backups()).backup(space, file, command.optsWithGlobals()),
    )
  program
    .command('restore')
    .description('verify a backup, and make a space from it')
    .argument('<file>', '- for standard input')
    .argument('[space]', 'a space that does not exist (default: the name that it had)')
    .action(async (file: string, space: string | undefined, _, command: Command) =>
      (await backups()).restore(file, space, command.optsWithGlobals()),
    )
}
