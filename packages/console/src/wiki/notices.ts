/** The changes to a wiki, as server-sent events. */
import { once } from 'node:events'
import { setTimeout as sleep } from 'node:timers/promises'
import { abortable } from '@shoal/core'
import { eventOf, failureOf } from '@shoal/gateway'
import type { RepositoryEvent, Session } from '@shoal/repository'
import { PAGES, titleOf } from './layout.ts'
import type { Notice } from './types.ts'
import type { Visit } from './visit.ts'

const RECHECK_MS = 500
const KEEP_ALIVE_MS = 10_000

export async function streamNotices(visit: Visit, after: number | undefined): Promise<void> {
  const { request, response, signal } = visit.call
  response.writeHead(200, { 'Content-Type': 'text/event-stream', 'X-Accel-Buffering': 'no' })
  if (request.method === 'HEAD') return void response.end()
  response.write(eventOf('alive', {}))
  const ended = new AbortController()
  try {
    await abortable(Promise.race([relay(visit, after, ended.signal), guard(visit, ended.signal)]), signal)
  } catch (error) {
    if (!signal.aborted) response.write(eventOf('failed', failureOf(error).body))
  } finally {
    ended.abort()
    if (response.writableNeedDrain) response.destroy()
    else response.end()
  }
}

async function relay(visit: Visit, after: number | undefined, signal: AbortSignal): Promise<void> {
  const { response } = visit.call
  let session = await visit.openIfThere()
  while (session === undefined) {
    await sleep(RECHECK_MS, undefined, { signal })
    session = await visit.openIfThere()
  }
  const events = await session.observe({ after, signal })
  if (signal.aborted) return
  response.write(eventOf('ready', {}))
  for await (const event of events) {
    if (signal.aborted) return
    const notice = await noticeOf(session, event)
    if (notice && !response.write(eventOf('notice', notice, event.cursor))) await once(response, 'drain', { signal })
  }
}

/** Rejects once the key may no longer read. Meanwhile it lets the browser tell a quiet stream from a dead one. */
async function guard(visit: Visit, signal: AbortSignal): Promise<never> {
  const { response } = visit.call
  for (let elapsedMs = RECHECK_MS; ; elapsedMs += RECHECK_MS) {
    await sleep(RECHECK_MS, undefined, { signal })
    if (elapsedMs % KEEP_ALIVE_MS === 0 && !response.writableNeedDrain) response.write(eventOf('alive', {}))
    await visit.recheck()
  }
}

async function noticeOf(session: Session, { type, path, user }: RepositoryEvent): Promise<Notice | undefined> {
  if (!path.startsWith(`${PAGES}/`)) return undefined
  const [name = '', attachment] = path.slice(PAGES.length + 1).split('/')
  // An attachment with rules of its own may be readable below a page that is not.
  if (attachment !== undefined && !(await session.exists(`${PAGES}/${name}`))) return undefined
  return { type: attachment === undefined ? type : 'attachments', title: titleOf(name), user }
}
