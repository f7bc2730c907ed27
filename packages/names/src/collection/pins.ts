/** A pin keeps a value that has no name. It is a record of the catalog. */
import { invariant, NotFoundError, Ref, type Abortable } from '@shoal/core'
import { infoOf, type Access } from '../client/access.ts'
import { change } from '../client/change.ts'
import { CATALOG } from '../name.ts'
import type { Pin } from '../types.ts'

const PINS = 'pin/'

export async function pin(access: Access, ref: Ref, options: Abortable = {}): Promise<void> {
  await change(access, CATALOG, { conditions: [], steps: [{ op: 'set', key: keyOf(ref), record: true, ref }] }, options)
}

export async function unpin(access: Access, ref: Ref, options: Abortable = {}): Promise<void> {
  const steps = [{ key: keyOf(ref), record: true as const, value: null }]
  const { verdict } = await change(access, CATALOG, { conditions: [], steps }, options)
  invariant(verdict.type === 'changed', 'a change with no condition is made')
  if (!verdict.made[0]?.version) throw new NotFoundError(`${ref.toString()} is not pinned`)
}

export async function* listPins(access: Access, options?: Abortable): AsyncGenerator<Pin> {
  const { catalog } = await access.use(options, async (parts) => parts)
  for await (const { value, timeMs } of catalog.scan('records', PINS)) {
    options?.signal?.throwIfAborted()
    if (value?.ref) yield { ref: Ref.decode(value.ref), ...infoOf(value), time: new Date(timeMs) }
  }
}

function keyOf(ref: Ref): string {
  return PINS + ref.toString()
}
