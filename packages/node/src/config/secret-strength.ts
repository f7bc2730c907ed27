/** Whoever a node dials gets a proof of the secret, and can test guesses against it offline, as fast as it can hash. */

const MIN_CHARACTERS = 16
const MIN_UNPREDICTABLE = 8

export const HOW_TO_MAKE_A_SECRET = 'Make a random one, such as with `openssl rand -base64 32`'

/** Why a secret is easy to guess, to follow the word "it". No test can show that one is hard to guess. */
export function weaknessOf(secret: string): string | undefined {
  const codes = Array.from(secret, (character) => character.codePointAt(0) ?? 0)
  if (codes.length < MIN_CHARACTERS) return `has fewer than ${MIN_CHARACTERS} characters`
  const repeatsAfter = (secret + secret).indexOf(secret, 1)
  if (repeatsAfter < MIN_CHARACTERS || countUnpredictable(codes) < MIN_UNPREDICTABLE)
    return 'is mostly repeats or runs, such as aaaa or 1234'
  return undefined
}

/** Those that neither go on with a run, nor have followed the same character before. */
function countUnpredictable(codes: readonly number[]): number {
  const pairs = codes.flatMap((code, at) => {
    const previous = codes[at - 1] ?? -Infinity
    return Math.abs(code - previous) > 1 ? `${previous} ${code}` : []
  })
  return new Set(pairs).size
}
