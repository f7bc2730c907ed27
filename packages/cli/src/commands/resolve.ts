/** `resolve`. */
import { ConflictError, InvalidInputError, type Ref } from '@shoal/core'
import { parseName, type Conflict } from '@shoal/names'
import { MergeConflictError, xml, type Change, type Shoal, type XmlDocument } from '@shoal/node'
import { attemptBinding } from '../attempt.ts'
import { withShoal } from '../connection.ts'
import { readKeyFile } from '../key-file.ts'
import { print } from '../output.ts'
import { printable } from '../printable.ts'
import type { CommonFlags } from '../program.ts'
import { parseSource, resolveSource, type SourceFlags } from '../source.ts'

type ResolveFlags = CommonFlags & SourceFlags & { merge?: boolean; remove?: boolean; keyFile?: string }
type Key = Awaited<ReturnType<typeof readKeyFile>>

export async function resolve(name: string, text: string | undefined, flags: ResolveFlags): Promise<void> {
  parseName(name)
  const source = text === undefined && flags.version === undefined ? undefined : parseSource(text ?? name, flags)
  if ([source, flags.merge, flags.remove].filter(Boolean).length !== 1)
    throw new InvalidInputError('say what to keep, in one way: a ref or a name, --version N, --merge or --remove')
  if (flags.keyFile !== undefined && !flags.merge) throw new InvalidInputError('--key-file is for --merge')
  const key = flags.keyFile === undefined ? undefined : await readKeyFile(flags.keyFile)

  return withShoal(flags, async (shoal) => {
    const choose = async (conflict: Conflict): Promise<Change | Ref | null> => {
      const kept = (text ?? name) === name && conflict.versions.find(({ version }) => version === flags.version)
      if (kept) return kept
      if (source) return (await resolveSource(shoal, source)).ref
      if (flags.remove) return null
      return merge(shoal, name, conflict, key).catch(async (error: unknown) => {
        if (error instanceof MergeConflictError) {
          const { conflicts } = error
          await print(flags, { conflicts }, () => conflicts.map(({ path, reason }) => printable(`${path}  ${reason}`)))
        }
        throw error
      })
    }
    const settle = (): Promise<Change> => shoal.names.resolve(name, choose)
    const made = await attemptBinding(`resolve ${name}`, settle, 'Nothing was changed.')
    await print(flags, made, () => (made.ref ? [made.ref.toString()] : []))
  })
}

async function merge(shoal: Shoal, name: string, { versions, ancestor }: Conflict, key: Key | undefined): Promise<Ref> {
  const advice = 'Keep one with --version N'
  const load = (change: Change): Promise<XmlDocument> => {
    if (change.ref === null) throw new ConflictError(`version ${change.version} is a removal. ${advice}, or --remove`)
    if (change.kind !== 'xml') throw new InvalidInputError(`version ${change.version} is not a document. ${advice}`)
    return shoal.xml.load(change.ref, { key })
  }
  const sides: XmlDocument[] = []
  for (const version of versions) sides.push(await load(version))
  if (!ancestor?.ref) throw new ConflictError(`its versions have no common ancestor that is kept. ${advice}`)
  const base = await load(ancestor)
  let merged = base
  for (const side of sides) merged = await xml.merge(base, merged, side)
  return (await shoal.xml.import(merged, { space: parseName(name).space, key, pin: false })).ref
}
