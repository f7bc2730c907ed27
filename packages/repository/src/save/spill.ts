/** Moves long text and bytes out of a node's record, into file values. */
import { InvalidInputError, type Abortable } from '@shoal/core'
import type { StoredValue } from '@shoal/names'
import { mapScalars, scalarsOf } from '../model/properties.ts'
import type { LargeScalar, State, StoredScalar } from '../store/layout.ts'
import type { Workspace } from '../store/workspace.ts'

/** Leaves room in a record for the author and a version's message. */
const MAX_STATE_BYTES = 24 * 1024
const MAX_INLINE_BYTES = 8 * 1024
/** About what stands in for a value that has been moved out. */
const LINK_BYTES = 128

/** Adds the values that it makes to `made`, since a small one is stored only by the commit that keeps it. */
export async function spill(
  workspace: Workspace,
  path: string,
  state: State,
  made: Map<string, StoredValue>,
  options?: Abortable,
): Promise<State> {
  let sizeBytes = sizeOf(state)
  if (sizeBytes <= MAX_INLINE_BYTES) return state
  const candidates = scalarsOf(state).map((scalar) => ({ scalar, bytes: sizeOf(scalar) }))
  const links = new Map<StoredScalar, LargeScalar>()
  for (const { scalar, bytes } of candidates.sort((a, b) => b.bytes - a.bytes)) {
    if (bytes <= (sizeBytes > MAX_STATE_BYTES ? LINK_BYTES : MAX_INLINE_BYTES)) break
    if (typeof scalar !== 'string' && (typeof scalar !== 'object' || scalar.type !== 'binary')) continue
    const isText = typeof scalar === 'string'
    const source = isText ? Buffer.from(scalar) : Buffer.from(scalar.base64, 'base64')
    const value = await workspace.ports.values.putFile(workspace.name, source, options)
    const link = { type: isText ? 'long-string' : 'long-binary', ref: String(value.ref), size: value.size } as const
    made.set(link.ref, value)
    links.set(scalar, link)
    sizeBytes += sizeOf(link) - bytes
  }
  if (sizeBytes > MAX_STATE_BYTES)
    throw new InvalidInputError(
      `${path}: its tags and small properties take ${sizeBytes} bytes, and the limit is ${MAX_STATE_BYTES}. Nothing was changed.`,
    )
  return mapScalars(state, (scalar) => links.get(scalar) ?? scalar)
}

function sizeOf(value: unknown): number {
  return Buffer.byteLength(JSON.stringify(value))
}
