/** The commands for access keys, and their flags. */
import type { Command } from 'commander'

const keys = (): Promise<typeof import('../commands/keys.ts')> => import('../commands/keys.ts')

export function addKeyCommands(program: Command): void {
  const key = program.command('key').description('make, grant, list and remove the keys for S3 and HTTP')
  const scoped = (name: string, description: string): Command =>
    key
      .command(name)
      .description(description)
      .argument('<key>', 'its name or its access key; `anonymous` for callers who have none')
      .argument('<scope>', "SPACE, SPACE/FOLDER or SPACE/KEY, 'SPACE/START*', or '*' for every space")

  key
    .command('create')
    .description('make a key, and show its secret once')
    .argument('<name>')
    .option('--admin', 'let it do everything')
    .action(async (name: string, _, command: Command) => (await keys()).create(name, command.optsWithGlobals()))
  scoped('grant', "set a key's rights in a scope")
    .option('--read', 'get and list')
    .option('--write', 'put and delete')
    .option('--erase', 'destroy kept versions')
    .option('--admin', 'all three, and make, configure and remove the space')
    .action(async (name: string, scope: string, _, command: Command) =>
      (await keys()).grant(name, scope, command.optsWithGlobals()),
    )
  scoped('revoke', 'take one grant away').action(async (name: string, scope: string, _, command: Command) =>
    (await keys()).revoke(name, scope, command.optsWithGlobals()),
  )
  key
    .command('ls')
    .description('list the keys and their grants')
    .action(async (_, command: Command) => (await keys()).list(command.optsWithGlobals()))
  key
    .command('rm')
    .description('remove a key; nodes refuse it within 5 s')
    .argument('<key>', 'its name or its access key')
    .action(async (name: string, _, command: Command) => (await keys()).remove(name, command.optsWithGlobals()))
}
