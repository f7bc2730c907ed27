/** The gateway: Shoal's own API under `/_shoal/`, and S3 everywhere else. */
import type { IncomingMessage } from 'node:http'
import { apiHandler } from './api/handler.ts'
import { Front } from './http/front.ts'
import { LIMITS } from './http/limits.ts'
import { Metrics } from './metrics.ts'
import { NullVersions } from './null-versions.ts'
import type { HttpSettings, Services } from './ports.ts'
import { bucketOfHost } from './s3/address.ts'
import { s3Handler } from './s3/handler.ts'

interface Gateway {
  readonly url: string
  /** Gives the requests in progress a few seconds to finish, and hangs up on the rest. */
  close(): Promise<void>
}

export async function startGateway(services: Services, settings: HttpSettings): Promise<Gateway> {
  const metrics = new Metrics(services)
  const nullVersions = new NullVersions(services.entries)
  const s3 = s3Handler(services, settings, nullVersions)
  const api = apiHandler(services, settings, metrics, nullVersions)
  try {
    const front = new Front({
      address: settings,
      limits: LIMITS,
      handle: (exchange) => (isForApi(exchange.request, settings) ? api.handle(exchange) : s3(exchange)),
      observe: (...figures) => metrics.observe(...figures),
      log: services.log,
    })
    const url = await front.start()
    let closed: Promise<void> | undefined
    return { url, close: () => (closed ??= front.close().finally(() => api.close())) }
  } catch (error) {
    await api.close()
    throw error
  }
}

/** No bucket can be called `_shoal`, but at a bucket's own address a key can start so. */
function isForApi({ url = '', headers }: IncomingMessage, settings: HttpSettings): boolean {
  return /^\/_shoal(?:[/?]|$)/.test(url) && bucketOfHost(headers.host ?? '', settings) === undefined
}
