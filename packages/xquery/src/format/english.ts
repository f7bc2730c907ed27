/** Numbers in English words, on the short scale and with the British "and". */
const UNITS = (
  'zero one two three four five six seven eight nine ten ' +
  'eleven twelve thirteen fourteen fifteen sixteen seventeen eighteen nineteen'
).split(' ')
const TENS = 'twenty thirty forty fifty sixty seventy eighty ninety'.split(' ')
const POWERS =
  'thousand million billion trillion quadrillion quintillion sextillion septillion octillion nonillion decillion'.split(
    ' ',
  )
const WORDS_BOUND = 1000n ** BigInt(POWERS.length + 1)
const IRREGULAR_ORDINALS: Readonly<Record<string, string>> = {
  one: 'first',
  two: 'second',
  three: 'third',
  five: 'fifth',
  eight: 'eighth',
  nine: 'ninth',
  twelve: 'twelfth',
}

/** Undefined for a number that is too large to have a name. */
export function wordsFor(value: bigint, isOrdinal: boolean): string | undefined {
  if (value >= WORDS_BOUND) return undefined
  const words = cardinal(value)
  if (!isOrdinal) return words
  return words.replace(/\w+$/, (last) => IRREGULAR_ORDINALS[last] ?? `${last.replace(/y$/, 'ie')}th`)
}

export function titleCase(words: string): string {
  return words.replaceAll(/\b(?!and\b)\w/g, (letter) => letter.toUpperCase())
}

export function ordinalSuffix(value: bigint): string {
  const isTeen = (value % 100n) / 10n === 1n
  return (isTeen ? undefined : ['th', 'st', 'nd', 'rd'][Number(value % 10n)]) ?? 'th'
}

function cardinal(value: bigint): string {
  if (value < 20n) return UNITS[Number(value)] ?? ''
  if (value < 100n) return (TENS[Number(value / 10n) - 2] ?? '') + (value % 10n ? `-${cardinal(value % 10n)}` : '')
  const power = Math.floor((String(value).length - 1) / 3)
  const unit = power === 0 ? 100n : 1000n ** BigInt(power)
  const head = `${cardinal(value / unit)} ${POWERS[power - 1] ?? 'hundred'}`
  const rest = value % unit
  return rest === 0n ? head : `${head} ${rest < 100n ? 'and ' : ''}${cardinal(rest)}`
}
