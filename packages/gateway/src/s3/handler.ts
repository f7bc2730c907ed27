/** The way of every S3 request: who asks, for what, and then the operation or its refusal. */
import { CorruptError, messageOf } from '@shoal/core'
import { authenticate } from '../auth/authenticate.ts'
import type { Exchange, Handler } from '../exchange.ts'
import { HttpError } from '../http-error.ts'
import type { NullVersions } from '../null-versions.ts'
import type { HttpSettings, Services } from '../ports.ts'
import { parseTarget } from '../target.ts'
import { addressOf, bucketOfHost } from './address.ts'
import { Call, checkAddress } from './call.ts'
import { refusalOf } from './errors.ts'
import { sendError } from './reply.ts'
import { routeOf } from './routes.ts'
import { refuseUnsupported } from './unsupported.ts'

export function s3Handler(services: Services, settings: HttpSettings, nullVersions: NullVersions): Handler {
  const parts = { entries: services.entries, values: services.values, nullVersions }
  return async (exchange) => {
    let bucket = ''
    try {
      const { request } = exchange
      const { path, query } = parseTarget(request.url ?? '/')
      const address = addressOf(path, bucketOfHost(request.headers.host, settings))
      bucket = address.bucket
      const call = new Call(exchange, parts, await authenticate(exchange, services.keyring), address, query)
      const route = routeOf(call)
      exchange.operation = route.name
      if (address.bucket !== '' || address.key !== '') checkAddress(address)
      refuseUnsupported(call)
      await route.run(call)
    } catch (error) {
      fail(exchange, services, error, bucket)
    }
  }
}

function fail(exchange: Exchange, { log }: Services, error: unknown, bucket: string): void {
  const { response, signal, id, operation } = exchange
  const refusal = refusalOf(error, bucket)
  if (refusal === undefined && signal.aborted) return void response.destroy()
  if (refusal === undefined || response.headersSent) {
    log[refusal ? 'warn' : 'error']({ id, operation, reason: messageOf(error) }, 'an S3 request failed')
  }
  // After the status line, only a broken connection tells the client that the content is not whole.
  if (response.headersSent) return void response.destroy()
  const message = error instanceof CorruptError ? error.message : "The request failed. The node's log says why."
  sendError(exchange, refusal ?? new HttpError(500, 'InternalError', message))
}
