/** From the parameters of a UCA collation's URI to the `Intl` collators that follow them. */

export type Compare = (a: string, b: string) => number

export interface Comparisons {
  readonly compare: Compare
  /** By base letters alone. */
  readonly primary: Compare
  /** By all that `Intl` tells apart, whatever the collation ignores. */
  readonly finest: Compare
}

type Parameters = ReadonlyMap<string, string>

const STRENGTHS = ['primary', 'secondary', 'tertiary', 'quaternary', 'identical']
const YES_OR_NO = ['yes', 'no']

/** The values that are followed in every language. Text is always normalised, which `normalization=no` permits. */
const FOLLOWED = new Map([
  ['fallback', YES_OR_NO],
  ['strength', [...STRENGTHS, '1', '2', '3', '4', '5']],
  ['alternate', ['non-ignorable', 'shifted', 'blanked']],
  ['maxVariable', ['punct']],
  ['normalization', YES_OR_NO],
  ['caseLevel', YES_OR_NO],
  ['caseFirst', ['upper', 'lower']],
  ['numeric', YES_OR_NO],
])

/** Undefined if `fallback=no` and a parameter cannot be followed. `lastResort` serves for `strength=identical`. */
export function comparisonsFor(query: string, lastResort: Compare): Comparisons | undefined {
  const given = new Map(query.split(';').filter(Boolean).map(keywordAndValue))
  const followed = new Map([...given].filter(([keyword, value]) => FOLLOWED.get(keyword)?.includes(value)))
  const alternate = followed.get('alternate')
  const collator = (options: Intl.CollatorOptions): Intl.Collator =>
    new Intl.Collator(localeOf(given.get('lang') ?? '') ?? 'en', {
      numeric: followed.has('numeric') ? followed.get('numeric') === 'yes' : undefined,
      caseFirst: followed.get('caseFirst') as 'upper' | 'lower' | undefined,
      ignorePunctuation: alternate === undefined ? undefined : alternate !== 'non-ignorable',
      ...options,
    })
  if (given.get('fallback') === 'no' && !followsAll(collator({}), given)) return undefined

  const strength = strengthOf(followed.get('strength') ?? 'tertiary')
  const level = (sensitivity: Intl.CollatorOptions['sensitivity']): Compare => collator({ sensitivity }).compare
  const levels = [level(strength === 1 ? 'base' : strength === 2 ? 'accent' : 'variant')]
  if (followed.get('caseLevel') === 'yes') {
    if (strength > 2) levels.unshift(level('accent'), level('case'))
    else levels.push(level('case'))
  }
  // Among strings that are equal so far, counting punctuation as letters gives the order of the fourth level.
  if (strength > 3 && alternate === 'shifted')
    levels.push(collator({ sensitivity: 'base', ignorePunctuation: false }).compare)
  if (strength === 5) levels.push((a, b) => lastResort(a.normalize('NFD'), b.normalize('NFD')))
  return {
    compare: levels.reduce((first, second) => (a, b) => first(a, b) || second(a, b)),
    primary: level('base'),
    finest: collator({ ignorePunctuation: false }).compare,
  }
}

function keywordAndValue(parameter: string): [string, string] {
  const [keyword = '', ...rest] = parameter.split('=')
  return [keyword, rest.join('=')]
}

function strengthOf(value: string): number {
  return STRENGTHS.indexOf(value) + 1 || Number(value)
}

/** `Intl` would take the process's locale in place of a language that it does not know. */
function localeOf(language: string): string | undefined {
  try {
    return language === 'und' ? 'en' : Intl.Collator.supportedLocalesOf(language)[0]
  } catch (error) {
    if (error instanceof RangeError) return undefined
    throw error
  }
}

function followsAll(collator: Intl.Collator, given: Parameters): boolean {
  const ignoresPunctuation = collator.compare('a-', 'a') === 0
  return [...given].every(([keyword, value]) => {
    switch (keyword) {
      case 'lang':
        return localeOf(value) !== undefined
      case 'version':
        return shortVersion(value) === shortVersion(process.versions['unicode'] ?? '')
      case 'backwards':
        return value === (collator.compare('àa', 'aà') < 0 ? 'yes' : 'no')
      case 'maxVariable':
        return value === 'punct' || (!ignoresPunctuation && ['space', 'symbol', 'currency'].includes(value))
      case 'alternate':
        return ignoresPunctuation ? value === 'shifted' || value === 'blanked' : value === 'non-ignorable'
      default:
        return FOLLOWED.get(keyword)?.includes(value) ?? false
    }
  })
}

function shortVersion(version: string): string {
  return version.replace(/(\.0){1,3}$/, '')
}
