/** XML as libxml2 is given it: whole, in UTF-8, and of a bounded size. */
import { formatBytes, InvalidInputError, type Abortable } from '@shoal/core'
import { pack } from '../pack.ts'
import { charactersOf } from '../syntax/characters.ts'
import { MAX_VALIDATED_BYTES } from './types.ts'

export function requireValidatable(sizeBytes: number): void {
  if (sizeBytes > MAX_VALIDATED_BYTES)
    throw new InvalidInputError(`it is larger than ${formatBytes(MAX_VALIDATED_BYTES)}, the most that can be validated`)
}

/** Our parser reads it first, so that encodings, entities and errors are those of an import. Its lines are kept. */
export async function wellFormedUtf8(source: string | Uint8Array, { signal }: Abortable): Promise<Uint8Array> {
  await pack(source, () => Promise.resolve(), { signal })
  let text = ''
  for await (const piece of charactersOf(source, () => undefined)) text += piece
  return Buffer.from(text)
}
