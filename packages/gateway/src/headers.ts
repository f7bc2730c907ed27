import type { IncomingMessage } from 'node:http'

/** A header by its lower-case name. Once a presigned URL is verified, its `x-amz-*` parameters are found here too. */
export function headerOf(request: IncomingMessage, name: string): string | undefined {
  const value = request.headers[name]
  return Array.isArray(value) ? value.join(',') : value
}
