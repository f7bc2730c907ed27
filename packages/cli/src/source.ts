/** A SOURCE says which value a command reads: a ref, a name, or a name with `--version N`. */
import { InvalidInputError, messageOf, Ref, type KeyOptions, type OperationOptions } from '@shoal/core'
import { parseName } from '@shoal/names'
import type { Entry, Shoal } from '@shoal/node'

export interface SourceFlags {
  readonly version?: number
}

export type Source = Ref | { readonly name: string; readonly version: number | undefined }

/** With a name, also its version and its kind, for a command that goes on to move it. */
type Resolved = Pick<Entry, 'ref'> & Partial<Entry>

/** Apart from `resolveSource`, so that a wrong call is reported before any cluster is touched. */
export function parseSource(text: string, { version }: SourceFlags = {}): Source {
  if (text.includes('/')) {
    parseName(text)
    return { name: text, version }
  }
  if (version !== undefined) throw new InvalidInputError('--version needs a name, SPACE/KEY: a ref has no versions')
  try {
    return Ref.from(text)
  } catch (cause) {
    throw new InvalidInputError(`${messageOf(cause)}. A name is SPACE/KEY.`, { cause })
  }
}

export async function resolveSource(shoal: Shoal, source: Source): Promise<Resolved> {
  return source instanceof Ref ? { ref: source } : shoal.names.lookup(source.name, { version: source.version })
}

/** A file's bytes, or a document's text. */
export async function* contentOf(
  shoal: Shoal,
  { ref, kind }: Resolved,
  { key, ...options }: OperationOptions & KeyOptions = {},
): AsyncGenerator<Uint8Array> {
  yield* kind === 'xml'
    ? (await shoal.xml.load(ref, { key })).stream(options)
    : shoal.files.read(ref, { ...options, key })
}
