/** The commands that look inside XML documents. */
import { InvalidArgumentError, type Command } from 'commander'
import { withKeyFile } from './key-file.ts'
import { count } from './numbers.ts'

const documents = (): Promise<typeof import('../commands/documents.ts')> => import('../commands/documents.ts')

export function addDocumentCommands(xml: Command, withSource: (command: Command) => Command): void {
  for (const [verb, description, language] of [
    ['query', 'print the results of a query, one a line', 'XPath 3.1 or XQuery'],
    ['update', 'edit a document, move its name if given one, and print the new ref', 'XQuery Update'],
  ] as const) {
    withKeyFile(withSource(xml.command(verb)))
      .description(description)
      .argument('<expression>', language)
      .option('--ns <prefix=uri>', 'bind a prefix; with no prefix, the default namespace', binding)
      .option('--var <name=text>', 'bind $name to a string', binding)
      .action(async (source: string, expression: string, _, command: Command) =>
        (await documents())[verb](source, expression, command.optsWithGlobals()),
      )
  }
  withKeyFile(withVersions(xml.command('diff')))
    .description('print what changed from one document to another, by path')
    .argument('<a>')
    .argument('<b>')
    .action(async (a: string, b: string, _, command: Command) =>
      (await documents()).diff([a, b], command.optsWithGlobals()),
    )
  withKeyFile(withVersions(xml.command('merge')))
    .description('join the changes that two documents make to a base, and print the ref, or the conflicts')
    .argument('<base>')
    .argument('<a>')
    .argument('<b>')
    .action(async (base: string, a: string, b: string, _, command: Command) =>
      (await documents()).merge([base, a, b], command.optsWithGlobals()),
    )
  withKeyFile(withSource(xml.command('validate')))
    .description('check a document, or each one in SPACE/FOLDER/, against a schema, and print the problems')
    .requiredOption('--schema <file>', 'XSD, or RELAX NG in its XML syntax')
    .action(async (source: string, _, command: Command) =>
      (await import('../commands/validate.ts')).validate(source, command.optsWithGlobals()),
    )
}

function withVersions(command: Command): Command {
  return command.option(
    '--version <number>',
    'an earlier version; repeat it for each name, in order',
    (text, earlier: number[] | undefined) => [...(earlier ?? []), count(text)],
  )
}

function binding(text: string, earlier: Record<string, string> = {}): Record<string, string> {
  const at = text.indexOf('=')
  if (at < 0) throw new InvalidArgumentError('It must be a name, then =, then a value.')
  return { ...earlier, [text.slice(0, at)]: text.slice(at + 1) }
}
