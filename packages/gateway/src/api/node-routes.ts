/** How this node and its cluster are. */
import type { Metrics } from '../metrics.ts'
import type { HttpSettings, Services } from '../ports.ts'
import { sendJson, sendText } from './output.ts'
import type { Call, Route } from './route.ts'

export function nodeRoutes(services: Services, { privateMetrics }: HttpSettings, metrics: Metrics): Route[] {
  const health = (call: Call): Promise<void> => {
    const { retired, cutOff } = services.vitals()
    const status = retired ? 'retired' : cutOff ? 'cut-off' : 'ok'
    return sendJson(call, { status }, status === 'ok' ? 200 : 503)
  }
  const scrape = async (call: Call): Promise<void> => {
    if (privateMetrics) await requireAdmin(call)
    await sendText(call, metrics.contentType, await metrics.text())
  }
  const status = async (call: Call): Promise<void> => {
    await requireAdmin(call)
    await sendJson(call, await services.status({ signal: call.signal }))
  }
  return [
    { method: 'GET', path: 'health', operation: 'Health', answer: health },
    { method: 'GET', path: 'metrics', operation: 'Metrics', answer: scrape },
    { method: 'GET', path: 'api/status', operation: 'ApiStatus', answer: status },
  ]
}

async function requireAdmin(call: Call): Promise<void> {
  await (await call.authenticate()).require(({ isAdmin }) => isAdmin)
}
