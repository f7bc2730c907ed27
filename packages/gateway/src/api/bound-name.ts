/** A name's versions, as the API finds them. */
import { InvalidInputError, NotFoundError, type Abortable } from '@shoal/core'
import type { Entries, Item, StoredValue } from '@shoal/names'

export interface Name {
  readonly space: string
  readonly key: string
}

type Bound = Item & { readonly value: StoredValue }

export async function lookUp(
  entries: Entries,
  { space, key }: Name,
  options: Abortable & { readonly version?: number | undefined },
): Promise<Bound> {
  const { item } = await entries.get(space, key, options)
  if (item?.value) return { ...item, value: item.value }
  const { version } = options
  const name = `${space}/${key}`
  if (version === undefined) throw new NotFoundError(`${name} is not bound`)
  throw new NotFoundError(item ? `version ${version} of ${name} is its removal` : `${name} has no version ${version}`)
}

export async function lookUpDocument(
  entries: Entries,
  name: Name,
  options: Abortable & { readonly version?: number | undefined },
): Promise<Bound> {
  const bound = await lookUp(entries, name, options)
  if (bound.value.kind === 'xml') return bound
  throw new InvalidInputError(`${name.space}/${name.key} is a file, not an XML document. Import it to make it one.`)
}
