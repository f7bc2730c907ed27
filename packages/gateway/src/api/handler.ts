/** Everything under `/_shoal/`: finds the route, and answers its failures. */
import { messageOf } from '@shoal/core'
import { authenticate } from '../auth/authenticate.ts'
import type { Exchange, Handler } from '../exchange.ts'
import { HttpError } from '../http-error.ts'
import type { Metrics } from '../metrics.ts'
import type { NullVersions } from '../null-versions.ts'
import type { HttpSettings, Services } from '../ports.ts'
import { parseTarget } from '../target.ts'
import { documentRoutes } from './document-routes.ts'
import { failureOf } from './failure.ts'
import { nameRoutes } from './name-routes.ts'
import { nodeRoutes } from './node-routes.ts'
import { sendJson } from './output.ts'
import { QueryPool } from './queries/pool.ts'
import type { Route } from './route.ts'
import { requireVersionRights } from './version-rights.ts'
import { watchRoutes } from './watch-routes.ts'

const ROOT = '/_shoal/'
/** Answers hold users' text, which a browser must neither run, nor keep, nor hand to a page of another origin. */
const HEADERS = {
  'Content-Security-Policy': "default-src 'none'; sandbox",
  'Cache-Control': 'no-store',
  'Cross-Origin-Resource-Policy': 'same-origin',
  'X-Frame-Options': 'DENY',
}

export function apiRoutes(services: Services, settings: HttpSettings, metrics: Metrics, pool: QueryPool): Route[] {
  return [
    ...nodeRoutes(services, settings, metrics),
    ...nameRoutes(services),
    ...watchRoutes(services),
    ...documentRoutes(services, pool).map((route) => ({ changesName: route.operation !== 'ApiXmlQuery', ...route })),
    ...(services.routes?.(pool) ?? []),
  ]
}

export function apiHandler(
  services: Services,
  settings: HttpSettings,
  metrics: Metrics,
  nullVersions: NullVersions,
): { handle: Handler; close(): Promise<void> } {
  const pool = new QueryPool(services.values.blocks, settings.queryTimeoutMs)
  const routes = apiRoutes(services, settings, metrics, pool)

  const handle: Handler = async (exchange) => {
    const { request, response, id, signal } = exchange
    for (const [name, value] of Object.entries(HEADERS)) response.setHeader(name, value)
    try {
      const { path, query } = parseTarget(request.url ?? '')
      if (`${path}/` === ROOT) return void response.writeHead(308, { Location: ROOT }).end()
      const route = routeOf(routes, exchange, path)
      exchange.operation = route.operation
      await route.answer({
        ...exchange,
        query,
        async authenticate() {
          const caller = await authenticate(exchange, services.keyring, { api: true })
          await requireVersionRights({ entries: services.entries, nullVersions }, route, { query, signal }, caller)
          return caller
        },
      })
    } catch (error) {
      if (response.destroyed) return
      if (response.headersSent) throw error
      const { status, headers, body } = failureOf(signal.aborted ? signal.reason : error)
      if (status === 500 && !signal.aborted)
        services.log.error({ id, operation: exchange.operation, error: messageOf(error) }, 'a request failed')
      for (const [name, value] of Object.entries(headers)) response.setHeader(name, value)
      await sendJson(exchange, body, status)
    }
  }
  return { handle, close: () => pool.close() }
}

function routeOf(routes: readonly Route[], { request }: Exchange, path: string): Route {
  const here = routes.filter((route) => ROOT + route.path === path)
  const route = here.find(({ method }) => method === (request.method === 'HEAD' ? 'GET' : request.method))
  if (route) return route
  if (here.length === 0) throw new HttpError(404, 'NO_SUCH_ROUTE', 'there is no such route. docs/http.md lists them.')
  const allowed = here.map(({ method }) => method).join(', ')
  throw new HttpError(405, 'METHOD_NOT_ALLOWED', `this route takes ${allowed}`, { headers: { Allow: allowed } })
}
