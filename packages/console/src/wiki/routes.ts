/** The wiki's routes, under `console/wiki/`. */
import { HttpError, jsonOf, parametersOf, Seats, sendJson, type Route } from '@shoal/gateway'
import { SaveError, type Session } from '@shoal/repository'
import type { z } from 'zod'
import { sendDownload } from '../download.ts'
import type { ConsoleParts } from '../parts.ts'
import { attach, attachedValue, detach, ownerOf } from './attachments.ts'
import { deletePage, renamePage, restorePage, savePage } from './editing.ts'
import * as input from './input.ts'
import { requireLiveNode, requireNode } from './layout.ts'
import { linksTo, listPages, missingOf, recentChanges, searchPages } from './lists.ts'
import { streamNotices } from './notices.ts'
import { redirectMigration } from './old-redirects.ts'
import { compareVersions, historyOf, versionOf, viewPage } from './reading.ts'
import type { PageView } from './types.ts'
import { Visit, type Access } from './visit.ts'

const MAX_REQUESTS = 128
const MAX_TRANSFERS = 32
const MAX_STREAMS = 256
const MAX_ATTACHMENT_BYTES = 5 * 2 ** 30
const LOCK_TTL_MS = 120_000

type Answer = (visit: Visit) => Promise<void>

export function wikiRoutes({ repository, values }: ConsoleParts): Route[] {
  const wikis = { repository, migrate: redirectMigration(repository) }
  const requests = new Seats(MAX_REQUESTS, 'wiki requests')
  const transfers = new Seats(MAX_TRANSFERS, 'transfers of attachments')
  const streams = new Seats(MAX_STREAMS, 'streams of wiki notices')
  const route = (method: Route['method'], name: string, access: Access, answer: Answer, seats = requests): Route => ({
    method,
    path: `console/wiki/${name}`,
    operation: `Wiki${name.charAt(0).toUpperCase()}${name.slice(1)}`,
    answer: async (call) => {
      const visit = await Visit.begin(wikis, call, access)
      await seats.hold(() => answer(visit).catch((error: unknown) => Promise.reject(explained(error))))
    },
  })
  /** `absent` is the answer of a wiki that is yet to be made. */
  const get = <T>(name: string, schema: z.ZodType<T>, work: Work<T>, absent?: object): Route =>
    route('GET', name, 'read', json(schema, work, absent))
  const post = <T>(name: string, schema: z.ZodType<T>, work: Work<T>): Route =>
    route('POST', name, 'write', json(schema, work))

  return [
    route('GET', 'page', 'read', view),
    route('POST', 'missing', 'read', missing),
    get('pages', input.LIST, (session, { after }) => listPages(session, after), { pages: [], next: null }),
    get('changes', input.WIKI, recentChanges, []),
    get('search', input.SEARCH, searchPages, []),
    get('links', input.PAGE, (session, { title }) => linksTo(session, title), []),
    get('history', input.HISTORY, (session, { title, before }) => historyOf(session, title, before)),
    get('version', input.VERSION, (session, { title, version }) => versionOf(session, title, version)),
    get('diff', input.DIFF, (session, { title, from, to }) => compareVersions(session, title, from, to)),

    post('save', input.WIKI, async (session, _, { call, caller }) =>
      savePage(session, await jsonOf(call, caller, input.EDIT)),
    ),
    post('restore', input.VERSION, (session, { title, version }) => restorePage(session, title, version)),
    post('rename', input.RENAME, (session, { title, to }) => renamePage(session, title, to)),
    post('delete', input.PAGE, (session, { title }) => deletePage(session, title)),
    // Deep, or an attachment could still be replaced.
    post('lock', input.PAGE, async (session, { title }) =>
      session.lock((await requireLiveNode(session, title)).id, { deep: true, ttlMs: LOCK_TTL_MS }),
    ),
    post('unlock', input.PAGE, async (session, { title }) => session.unlock((await requireNode(session, title)).id)),
    post('detach', input.ATTACHING, async (session, { title, id, name }) =>
      detach(session, (await ownerOf(session, title, id)).id, name),
    ),

    route('PUT', 'attach', 'write', (visit) => upload(visit, values), transfers),
    route('GET', 'attachment', 'read', (visit) => download(visit, values), transfers),
    route('GET', 'notices', 'read', (v) => streamNotices(v, parametersOf(v.call, input.NOTICES).after), streams),
  ]
}

type Work<T> = (session: Session, parameters: T, visit: Visit) => Promise<object | void>

function json<T>(schema: z.ZodType<T>, work: Work<T>, absent?: object): Answer {
  return async (visit) => {
    const parameters = parametersOf(visit.call, schema)
    const session = await (absent ? visit.openIfThere() : visit.open())
    await sendJson(visit.call, (session ? await work(session, parameters, visit) : absent) ?? {})
  }
}

async function view(visit: Visit): Promise<void> {
  const { title, redirect } = parametersOf(visit.call, input.VIEW)
  const session = await visit.openIfThere()
  const found: PageView = session
    ? await viewPage(session, title, redirect !== 'no')
    : { title, page: null, lock: null, attachments: [], mayWrite: visit.isAdmin, mayBreakLock: false }
  const shown = visit.mayReadPast ? found : withoutPast(found)
  await sendJson(visit.call, { ...shown, mayWrite: found.mayWrite && visit.mayWrite })
}

/** That a page was deleted, by whom and when, is part of its history. So are the files that a redirect has kept. */
function withoutPast(view: PageView): PageView {
  if (view.page?.isDeleted) return { ...view, page: null, lock: null }
  return view.page?.redirect ? { ...view, attachments: [] } : view
}

async function missing(visit: Visit): Promise<void> {
  const { titles } = await jsonOf(visit.call, visit.caller, input.TITLES)
  const session = await visit.openIfThere()
  await sendJson(visit.call, session ? await missingOf(session, titles) : titles)
}

async function upload(visit: Visit, values: ConsoleParts['values']): Promise<void> {
  const { call, caller, space } = visit
  const { title, id: pageId, name } = parametersOf(call, input.ATTACHING)
  const session = await visit.open()
  const { id, path } = await ownerOf(session, title, pageId)
  if ((await session.permissions(id)).own === 'read') throw new SaveError(path, 'permission', 'you may only read it')
  const body = caller.body({ maxBytes: MAX_ATTACHMENT_BYTES, recheck: () => visit.recheck() })
  const value = await values.putFile(space, body, { signal: call.signal })
  await visit.recheck()
  await attach(session, id, name, value)
  await sendJson(call, {})
}

async function download(visit: Visit, values: ConsoleParts['values']): Promise<void> {
  const { title, name, inline } = parametersOf(visit.call, input.DOWNLOAD)
  const value = await attachedValue(await visit.open(), title, name, visit)
  await sendDownload(visit.call, values, value, {
    fileName: name,
    inlineImage: inline !== undefined,
    recheck: () => visit.recheck(),
  })
}

function explained(error: unknown): unknown {
  if (!(error instanceof SaveError)) return error
  if (error.rule === 'permission') return new HttpError(403, 'ACCESS_DENIED', error.message)
  if (error.rule !== 'lock') return error
  return new HttpError(409, 'LOCKED', 'someone else has locked this page, so nothing was changed. Try again later.')
}
