/** The commands that store and read values, and their flags. */
import { Option, type Command } from 'commander'
import { addDocumentCommands } from './documents.ts'
import { withKeyFile } from './key-file.ts'
import { count } from './numbers.ts'

const values = (): Promise<typeof import('../commands/values.ts')> => import('../commands/values.ts')
const folders = (): Promise<typeof import('../commands/folders.ts')> => import('../commands/folders.ts')
const xmlFolders = (): Promise<typeof import('../commands/xml-folders.ts')> => import('../commands/xml-folders.ts')

export function addValueCommands(program: Command): void {
  withUpload(program.command('put'))
    .description('store a file, bind a name to it if given one, and print its ref')
    .addOption(new Option('-r, --recursive', 'store a folder under SPACE[/PREFIX]').conflicts(['ifRef', 'ifAbsent']))
    .option('--skip-special', 'with -r, leave out pipes, sockets and devices, and name each')
    .option('--delete', 'with -r, unbind the names that the folder lacks')
    .option('--dry-run', 'with -r, list what would change, and change nothing')
    .action(async (file: string, name: string | undefined, { recursive }: { recursive?: true }, command: Command) =>
      recursive
        ? (await folders()).putFolder(file, name, command.optsWithGlobals())
        : (await values()).put(file, name, command.optsWithGlobals()),
    )
  withDownload(program.command('get'))
    .description("write a file's bytes, or the text of a named document")
    .addOption(new Option('-r, --recursive', 'write all of SPACE[/PREFIX] into the folder -o').conflicts('version'))
    .option('--delete', 'with -r, remove the files that have no name')
    .option('--dry-run', 'with -r, list what would change, and change nothing')
    .action(async (source: string, { recursive }: { recursive?: true }, command: Command) =>
      recursive
        ? (await folders()).getFolder(source, command.optsWithGlobals())
        : (await values()).get(source, command.optsWithGlobals()),
    )

  const xml = program.command('xml').description('store and read XML documents')
  withUpload(xml.command('import'))
    .option('--dtd <file>', "the document's external DTD, for its entities and defaults")
    .description('store a document, bind a name to it if given one, and print its ref')
    .addOption(
      new Option('-r, --recursive', "import a folder's XML files under SPACE[/PREFIX]").conflicts([
        'ifRef',
        'ifAbsent',
      ]),
    )
    .option(
      '--include <glob>',
      'with -r, import the files that match, whatever their extension; may be repeated',
      (glob, earlier: string[] | undefined) => [...(earlier ?? []), glob],
    )
    .option('--dry-run', 'with -r, list what would change, and change nothing')
    .action(async (file: string, name: string | undefined, { recursive }: { recursive?: true }, command: Command) =>
      recursive
        ? (await xmlFolders()).importFolder(file, name, command.optsWithGlobals())
        : (await values()).importXml(file, name, command.optsWithGlobals()),
    )
  addDocumentCommands(xml, withSource)
  withDownload(xml.command('export'))
    .description('write a document as UTF-8')
    .addOption(
      new Option('-r, --recursive', 'write the documents of SPACE[/PREFIX] into the folder -o').conflicts('version'),
    )
    .option('--dry-run', 'with -r, list what would change, and change nothing')
    .action(async (source: string, { recursive }: { recursive?: true }, command: Command) =>
      recursive
        ? (await xmlFolders()).exportFolder(source, command.optsWithGlobals())
        : (await values()).exportXml(source, command.optsWithGlobals()),
    )
}

export function withSource(command: Command): Command {
  return command
    .argument('<source>', 'a ref, or a name: SPACE/KEY')
    .option('--version <number>', 'an earlier version of the name', count)
}

function withDownload(command: Command): Command {
  return withKeyFile(withSource(command)).option(
    '-o, --output <file>',
    'write to this file, and only if all of it arrives',
  )
}

function withUpload(command: Command): Command {
  return withKeyFile(command, 'encrypt with the key in this file: at least 32 random bytes')
    .argument('<file>', '- for standard input')
    .argument('[name]', 'SPACE/KEY')
    .option('--if-ref <ref>', 'only if the name is bound to this ref')
    .addOption(new Option('--if-absent', 'only if the name is not bound').conflicts('ifRef'))
}
