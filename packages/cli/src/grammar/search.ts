/** The command that searches a workspace, and its flags. */
import type { Command } from 'commander'
import { count } from './numbers.ts'

const searching = (): Promise<typeof import('../commands/search.ts')> => import('../commands/search.ts')

export function addSearchCommand(program: Command): void {
  program
    .command('search')
    .description('list the nodes of a workspace that have all the words and tags, best first')
    .argument('<workspace>')
    .argument('[words...]', 'may be left out with --tag')
    .option('--tag <tag>', 'only nodes with this tag; may be repeated', repeated)
    .option('--limit <count>', 'at most this many, up to 1000 (default: 20)', count)
    .action(async (workspace: string, words: string[], _, command: Command) =>
      (await searching()).search(workspace, words, command.optsWithGlobals()),
    )
}

function repeated(value: string, earlier: string[] | undefined): string[] {
  return [...(earlier ?? []), value]
}
