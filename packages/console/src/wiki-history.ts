/** A wiki's past is for keys with a grant of their own, as that of any space is. */
import type { Call, Caller, Route } from '@shoal/gateway'

const OF_THE_PAST = ['WikiHistory', 'WikiVersion', 'WikiDiff', 'WikiChanges', 'WikiRestore']

export function guardingHistory(route: Route): Route {
  const answer = (call: Call): Promise<void> => {
    const query = new Map(call.query)
    const space = query.get('space') ?? 'wiki'
    const authenticate = async (): Promise<Caller> => {
      const caller = await call.authenticate()
      if (OF_THE_PAST.includes(route.operation)) await caller.require((principal) => principal.may('history', space))
      // A page that reconnects would be refused for ever. It loads afresh, so it can go on from now.
      if (route.operation === 'WikiNotices' && !caller.principal.may('history', space)) query.delete('after')
      return caller
    }
    return route.answer({ ...call, query, authenticate })
  }
  return { ...route, answer }
}
