/** The changes under a prefix, as server-sent events. */
import { once } from 'node:events'
import type { ServerResponse } from 'node:http'
import { setTimeout as sleep } from 'node:timers/promises'
import { abortable, InvalidInputError, type Abortable } from '@shoal/core'
import { NoSuchSpaceError, parsePrefix, type Change, type Entries, type Principal } from '@shoal/names'
import { z } from 'zod'
import type { Services } from '../ports.ts'
import { failureOf } from './failure.ts'
import { parametersOf, wholeNumber } from './input.ts'
import { eventOf } from './output.ts'
import type { Call, Route } from './route.ts'
import { Seats } from './seats.ts'

const MAX_WATCHES = 256
const RECHECK_MS = 500
const KEEP_ALIVE_MS = 10_000

const WATCH = z.strictObject({ prefix: z.string(), after: wholeNumber.optional() })

export function watchRoutes(services: Services): Route[] {
  const seats = new Seats(MAX_WATCHES, 'watches')
  return [{ method: 'GET', path: 'api/watch', operation: 'ApiWatch', answer: (call) => watch(services, seats, call) }]
}

async function watch({ entries, names }: Services, seats: Seats, call: Call): Promise<void> {
  const { request, response } = call
  const caller = await call.authenticate()
  const { prefix, after } = parametersOf(call, WATCH)
  const { space, key } = parsePrefix(prefix)
  const requireRead = (): Promise<void> => caller.require((principal) => principal.mayUnder('read', space, key))
  await requireRead()

  await seats.hold(async () => {
    // The start is fixed before the headers leave, so nothing that the client does on seeing them is missed.
    const asked = lastEventIdOf(call) ?? after
    const present = (): Promise<number> => revisionOf(entries, space, { signal: call.signal })
    const mayReadPast = (principal: Principal): boolean => principal.mayUnder('history', space, key)
    if (asked !== undefined && !mayReadPast(caller.principal) && asked < (await present()))
      await caller.require(mayReadPast)
    const revision = asked ?? (await present())
    response.writeHead(200, { 'Content-Type': 'text/event-stream', 'X-Accel-Buffering': 'no' })
    if (request.method === 'HEAD') return void response.end()
    response.write(eventOf('ready', { revision }, revision))

    const ended = new AbortController()
    const { signal } = ended
    try {
      const changes = names.watch(prefix, { after: revision, signal })
      await abortable(
        Promise.race([relay(changes, response, signal), guard(requireRead, response, signal)]),
        call.signal,
      )
    } catch (error) {
      if (!call.signal.aborted) response.write(eventOf('error', failureOf(error).body))
    } finally {
      ended.abort()
      if (response.writableNeedDrain) response.destroy()
      else response.end()
    }
  })
}

/** An EventSource that reconnects sends its first URL again, so this outranks `after`. */
function lastEventIdOf({ request }: Call): number | undefined {
  const header = request.headers['last-event-id']
  if (!header) return undefined
  const { data } = wholeNumber.safeParse(header)
  if (data === undefined) throw new InvalidInputError('Last-Event-ID must be a revision, which is a whole number')
  return data
}

/** A space that is yet to be made is watched from its start. */
async function revisionOf(entries: Entries, space: string, options: Abortable): Promise<number> {
  try {
    return (await entries.describe(space, options)).revision
  } catch (error) {
    if (error instanceof NoSuchSpaceError) return 0
    throw error
  }
}

async function relay(changes: AsyncIterable<Change>, response: ServerResponse, signal: AbortSignal): Promise<void> {
  for await (const change of changes) {
    if (signal.aborted) return
    if (!response.write(eventOf('change', change, change.revision))) await once(response, 'drain', { signal })
  }
}

/** Rejects once the key may no longer read. Meanwhile it keeps proxies from taking a quiet stream for a dead one. */
async function guard(requireRead: () => Promise<void>, response: ServerResponse, signal: AbortSignal): Promise<never> {
  for (let elapsedMs = RECHECK_MS; ; elapsedMs += RECHECK_MS) {
    await sleep(RECHECK_MS, undefined, { signal })
    if (elapsedMs % KEEP_ALIVE_MS === 0 && !response.writableNeedDrain) response.write(': keep-alive\n\n')
    await requireRead()
  }
}
