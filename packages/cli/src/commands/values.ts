/** `put`, `get`, `xml import` and `xml export`. */
import { InvalidInputError, Ref, type KeyOptions, type OperationOptions } from '@shoal/core'
import { parseName } from '@shoal/names'
import type { Shoal, StoreOptions } from '@shoal/node'
import { attempt, attemptBinding } from '../attempt.ts'
import { withShoal } from '../connection.ts'
import { attributesOf, isClosedToOthers } from '../folders/attributes.ts'
import { readKeyFile, type KeyFlags } from '../key-file.ts'
import { makeOutputPrivate, readSmall, withInput, writeWhole, type Input } from '../local-files.ts'
import { describeProgress, print, withProgress, writeOut } from '../output.ts'
import type { CommonFlags } from '../program.ts'
import { contentOf, parseSource, resolveSource, type SourceFlags } from '../source.ts'

export const MAX_DTD_BYTES = 32 * 1024 * 1024

interface UploadFlags extends CommonFlags, KeyFlags {
  readonly ifRef?: string
  readonly ifAbsent?: boolean
}

interface DownloadFlags extends CommonFlags, KeyFlags, SourceFlags {
  readonly output?: string
}

/** The flags that `-r` adds. */
export interface FolderFlags {
  readonly skipSpecial?: boolean
  readonly delete?: boolean
  readonly dryRun?: boolean
  readonly include?: readonly string[]
}

export function put(file: string, name: string | undefined, flags: UploadFlags & FolderFlags): Promise<void> {
  refuseFolderFlags(flags)
  return upload('store', file, name, flags, (shoal, content, options) => shoal.files.import(content, options))
}

export async function importXml(
  file: string,
  name: string | undefined,
  flags: UploadFlags & FolderFlags & { dtd?: string },
): Promise<void> {
  refuseFolderFlags(flags)
  if (file === '-' && flags.dtd === '-')
    throw new InvalidInputError('the document and its DTD cannot both be standard input')
  const dtd = flags.dtd === undefined ? undefined : await readSmall(flags.dtd, MAX_DTD_BYTES)
  return upload('import', file, name, flags, (shoal, content, options) =>
    shoal.xml.import(content, { ...options, dtd }),
  )
}

export function get(source: string, flags: DownloadFlags & FolderFlags): Promise<void> {
  refuseFolderFlags(flags)
  return download(source, flags, {})
}

export function exportXml(source: string, flags: DownloadFlags & FolderFlags): Promise<void> {
  refuseFolderFlags(flags)
  return download(source, flags, { kind: 'xml' })
}

function refuseFolderFlags(flags: FolderFlags): void {
  const flag =
    (flags.skipSpecial && '--skip-special') ||
    (flags.delete && '--delete') ||
    (flags.dryRun && '--dry-run') ||
    (flags.include && '--include')
  if (flag) throw new InvalidInputError(`${flag} is for a folder, so it needs -r`)
}

async function upload(
  verb: string,
  file: string,
  name: string | undefined,
  flags: UploadFlags,
  store: (shoal: Shoal, content: Input['content'], options: StoreOptions & KeyOptions) => Promise<{ ref: Ref }>,
): Promise<void> {
  const space = name === undefined ? undefined : parseName(name).space
  if (name === undefined && (flags.ifAbsent || flags.ifRef !== undefined))
    throw new InvalidInputError('--if-ref and --if-absent are conditions on a name, so give one after the file')
  const expected = flags.ifAbsent ? null : flags.ifRef === undefined ? undefined : Ref.from(flags.ifRef)
  const key = await readKeyFile(flags.keyFile)

  return withInput(file, ({ label, content, sizeBytes, mode }) =>
    withShoal(flags, async (shoal) => {
      const stored = await withProgress((show) =>
        (name === undefined ? attempt : attemptBinding)(`${verb} ${label}`, () =>
          store(shoal, content, {
            key,
            space,
            pin: name === undefined,
            onProgress: ({ bytes }) => show(describeProgress({ bytes, totalBytes: sizeBytes })),
          }),
        ),
      )
      const { ref } = stored
      if (name === undefined) return print(flags, stored, () => [ref.toString()])
      const conditions = expected === undefined ? [] : [{ name, ref: expected }]
      const metadata = isClosedToOthers(mode) ? { mode: mode.toString(8) } : undefined
      const [made] = await attemptBinding(`bind ${name} to ${ref.toString()}`, () =>
        shoal.names.transaction({ conditions, changes: [{ name, ref, metadata }] }),
      )
      return print(flags, { ...stored, name, version: made?.version }, () => [ref.toString()])
    }),
  )
}

async function download(text: string, flags: DownloadFlags, readAs: { kind?: 'xml' }): Promise<void> {
  const source = parseSource(text, flags)
  const file = flags.output === '-' ? undefined : flags.output
  if (flags.json && file === undefined)
    throw new InvalidInputError('--json needs -o FILE here, for the content to go to')
  const key = await readKeyFile(flags.keyFile)

  await withShoal(flags, async (shoal) => {
    const value = { ...(await resolveSource(shoal, source)), ...readAs }
    const { mode } = attributesOf(value.metadata)
    const isPrivate = key !== undefined || isClosedToOthers(mode)
    if (file === undefined) {
      if (isPrivate) makeOutputPrivate()
      for await (const piece of contentOf(shoal, value, { key })) await writeOut(piece)
      return
    }
    let size = 0
    await withProgress((show) => {
      const onProgress: OperationOptions['onProgress'] = (progress) => {
        size = progress.bytes
        show(describeProgress(progress))
      }
      return attempt(`write ${file}`, () =>
        writeWhole(file, contentOf(shoal, value, { key, onProgress }), { isPrivate }),
      )
    })
    await print(flags, { ref: value.ref, size, name: value.name, version: value.version }, () => [])
  })
}
