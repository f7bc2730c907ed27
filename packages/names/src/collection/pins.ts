/** A pin keeps a value that has no name. It is a record of the catalog, one for each kind of pin. */
import { invariant, pagesOf, PIN_KINDS, Ref, type Abortable, type PinKind } from '@shoal/core'
import { infoOf, type Access } from '../client/access.ts'
import type { Catalog } from '../client/catalog.ts'
import { change } from '../client/change.ts'
import { CATALOG } from '../name.ts'
import { transactionsOf } from '../space/space.ts'
import { MAX_OPERATIONS, type Edit } from '../state/commands.ts'
import type { Pin } from '../types.ts'

const PINS = 'pin/'
const UNTIL_NAMED = '/until-named'

export async function addPins(
  access: Access,
  pins: readonly { readonly ref: Ref; readonly kind: PinKind }[],
  options: Abortable = {},
): Promise<void> {
  const steps = pins.map(({ ref, kind }) => ({ op: 'set', key: keyOf(ref, kind), record: true, ref }) as const)
  await change(access, CATALOG, { conditions: [], steps }, options)
}

/** False if the value had no pin of either kind. */
export async function removePins(access: Access, ref: Ref, options: Abortable = {}): Promise<boolean> {
  const steps = PIN_KINDS.map((kind) => removalOf(ref, kind))
  const { verdict } = await change(access, CATALOG, { conditions: [], steps }, options)
  invariant(verdict.type === 'changed', 'a change with no condition is made')
  return verdict.made.some(({ version }) => version > 0)
}

export async function endPinsUntilNamed(catalog: Catalog, refs: readonly Ref[]): Promise<void> {
  for (const page of pagesOf(refs, MAX_OPERATIONS)) {
    const changes = page.map((ref) => removalOf(ref, 'untilNamed'))
    await catalog.use(CATALOG, (space) => transactionsOf(space, 'the catalog').commit({ conditions: [], changes }))
  }
}

export function isPinUntilNamed(key: string): boolean {
  return key.startsWith(PINS) && key.endsWith(UNTIL_NAMED)
}

/** A value that has both kinds is given once, with the one that lasts longer: its record sorts just before the other. */
export async function* listPins(access: Access, options?: Abortable): AsyncGenerator<Pin> {
  const { catalog } = await access.use(options, async (parts) => parts)
  let previous: Ref | undefined
  for await (const { key, value, timeMs } of catalog.scan('records', PINS)) {
    options?.signal?.throwIfAborted()
    const ref = value?.ref && Ref.decode(value.ref)
    if (ref === undefined || previous?.equals(ref)) continue
    previous = ref
    yield { ref, ...infoOf(value ?? {}), time: new Date(timeMs), ...(isPinUntilNamed(key) && { untilNamed: true }) }
  }
}

function removalOf(ref: Ref, kind: PinKind): Edit {
  return { key: keyOf(ref, kind), record: true, value: null }
}

function keyOf(ref: Ref, kind: PinKind): string {
  return PINS + ref.toString() + (kind === 'untilNamed' ? UNTIL_NAMED : '')
}
