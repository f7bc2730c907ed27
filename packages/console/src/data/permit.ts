import type { Call, Caller, Name } from '@shoal/gateway'
import { parseName } from '@shoal/names'

interface Permit extends Name {
  readonly caller: Caller
  /** Rejects if the key has lost the right since. */
  readonly recheck: () => Promise<void>
}

/** Rejects unless the caller has `right` on `name`. */
export async function permit(call: Call, right: 'read' | 'write', name: string): Promise<Permit> {
  const caller = await call.authenticate()
  const { space, key } = parseName(name)
  const recheck = (): Promise<void> => caller.require((principal) => principal.may(right, space, key))
  await recheck()
  return { space, key, caller, recheck }
}
