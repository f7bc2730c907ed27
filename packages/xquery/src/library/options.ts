/** Reads the map of options that some functions take. */
import { Restricted } from '../atomic/atomic.ts'
import { fail, quoted } from '../error.ts'
import { after, type Maybe } from '../runtime/wait.ts'
import { convert } from '../values/convert.ts'
import type { Item } from '../values/item.ts'
import type { MapItem } from '../values/map.ts'
import { typeNamed } from './signature.ts'

export function option(options: MapItem | undefined, name: string, type: string): Maybe<Item | undefined> {
  const value = options?.get(name)
  if (!value) return undefined
  return after(convert(value, typeNamed(type), `the option "${name}"`), ([item]) =>
    item instanceof Restricted ? item.value : item,
  )
}

/** The first of `rules` is the default. */
export function duplicatesOption<T extends string>(options: MapItem | undefined, rules: readonly T[]): Maybe<T> {
  return after(option(options, 'duplicates', 'xs:string'), (given) => {
    const rule = (given ?? rules[0]) as T
    if (rules.includes(rule)) return rule
    return fail('FOJS0005', `the option "duplicates" must be one of ${rules.join(', ')}, not ${quoted(rule)}`)
  })
}
