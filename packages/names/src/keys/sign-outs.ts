/** The sign-ins of a key that were ended before their time. */

const MAX_LISTED = 32

export interface SignIn {
  readonly id: string
  /** When it ends by itself, in seconds since 1970. */
  readonly endsAt: number
}

export interface SignOuts {
  readonly latest: readonly SignIn[]
  /** The list is bounded, so every sign-in that ends no later than one that has left it is over too. */
  readonly upTo: number
}

export const NO_SIGN_OUTS: SignOuts = { latest: [], upTo: 0 }

export function isSignedOut({ latest, upTo }: SignOuts, { id, endsAt }: SignIn): boolean {
  return endsAt <= upTo || latest.some((each) => each.id === id)
}

export function withSignOut(signOuts: SignOuts, { id, endsAt }: SignIn): SignOuts {
  if (isSignedOut(signOuts, { id, endsAt })) return signOuts
  const all = [...signOuts.latest, { id, endsAt }].sort((a, b) => b.endsAt - a.endsAt)
  return { latest: all.slice(0, MAX_LISTED), upTo: all[MAX_LISTED]?.endsAt ?? signOuts.upTo }
}
