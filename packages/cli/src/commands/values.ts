/** `put`, `get`, `xml import` and `xml export`. */
import { InvalidInputError, Ref, type OperationOptions } from '@shoal/core'
import type { Shoal } from '@shoal/node'
import { attempt } from '../attempt.ts'
import { withShoal } from '../connection.ts'
import { withInput, writeWhole, type Input } from '../local-files.ts'
import { describeProgress, print, withProgress, writeOut } from '../output.ts'
import type { CommonFlags } from '../program.ts'

interface OutputFlags extends CommonFlags {
  readonly output?: string
}

export function put(file: string, flags: CommonFlags): Promise<void> {
  return upload('store', file, flags, (shoal, content, options) => shoal.files.import(content, options))
}

export function importXml(file: string, flags: CommonFlags): Promise<void> {
  return upload('import', file, flags, (shoal, content, options) => shoal.xml.import(content, options))
}

export function get(source: string, flags: OutputFlags): Promise<void> {
  return download(source, flags, (shoal, ref, options) => shoal.files.read(ref, options))
}

export function exportXml(source: string, flags: OutputFlags): Promise<void> {
  return download(source, flags, async function* (shoal, ref, options) {
    yield* (await shoal.xml.load(ref)).stream(options)
  })
}

function upload(
  verb: string,
  file: string,
  flags: CommonFlags,
  store: (shoal: Shoal, content: Input['content'], options: OperationOptions) => Promise<{ ref: Ref }>,
): Promise<void> {
  return withInput(file, ({ label, content, sizeBytes }) =>
    withShoal(flags, async (shoal) => {
      const stored = await withProgress((show) =>
        attempt(`${verb} ${label}`, () =>
          store(shoal, content, {
            onProgress: ({ bytes }) => show(describeProgress({ bytes, totalBytes: sizeBytes })),
          }),
        ),
      )
      await print(flags, stored, () => [stored.ref.toString()])
    }),
  )
}

async function download(
  source: string,
  flags: OutputFlags,
  read: (shoal: Shoal, ref: Ref, options: OperationOptions) => AsyncIterable<Uint8Array>,
): Promise<void> {
  const ref = Ref.from(source)
  const file = flags.output === '-' ? undefined : flags.output
  if (flags.json && file === undefined)
    throw new InvalidInputError('--json needs -o FILE here, for the content to go to')

  await withShoal(flags, async (shoal) => {
    if (file === undefined) {
      for await (const piece of read(shoal, ref, {})) await writeOut(piece)
      return
    }
    let size = 0
    await withProgress((show) => {
      const onProgress: OperationOptions['onProgress'] = (progress) => {
        size = progress.bytes
        show(describeProgress(progress))
      }
      return attempt(`write ${file}`, () => writeWhole(file, read(shoal, ref, { onProgress })))
    })
    await print(flags, { ref, size }, () => [])
  })
}
