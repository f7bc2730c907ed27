/** What every answer has, and the few answers that no handler gives. */
import { randomBytes } from 'node:crypto'
import type { ServerResponse } from 'node:http'
import { systemCodeOf } from '@shoal/core'

const ID_PREFIX = randomBytes(4).toString('hex')
let requestCount = 0

export function newRequestId(): string {
  return (ID_PREFIX + (requestCount++).toString(16).padStart(8, '0')).toUpperCase()
}

export function setCommonHeaders(response: ServerResponse, id: string): void {
  response.setHeader('x-amz-request-id', id).setHeader('X-Content-Type-Options', 'nosniff')
}

/** For a handler that failed. An answer that has begun is cut, so that it cannot pass for a whole one. */
export function answerFailure(response: ServerResponse, id: string): void {
  if (response.writableEnded) return
  if (response.headersSent) return void response.destroy()
  for (const name of response.getHeaderNames()) response.removeHeader(name)
  setCommonHeaders(response, id)
  const text = errorDocument('InternalError', "The node failed. Its log has the cause, under this request's id.", id)
  response.writeHead(500, { 'Content-Type': 'application/xml', 'Content-Length': text.length }).end(text)
}

/** The bytes that answer a request which Node could not parse. Undefined for a failure below HTTP. */
export function answerToUnparsed(error: Error): string | undefined {
  const cause = systemCodeOf(error) ?? ''
  if (cause === 'HPE_HEADER_OVERFLOW') return refusal('RequestHeaderSectionTooLarge', 'The headers are too large.')
  if (cause === 'ERR_HTTP_REQUEST_TIMEOUT') return refusal('RequestTimeout', 'The headers took too long to arrive.')
  if (cause === 'HPE_INVALID_EOF_STATE') return refusal('IncompleteBody', 'The request was cut off.')
  return cause.startsWith('HPE_') ? refusal('BadRequest', 'This is not a valid HTTP/1.1 request.') : undefined
}

function refusal(code: string, message: string): string {
  const id = newRequestId()
  const text = errorDocument(code, message, id)
  return [
    'HTTP/1.1 400 Bad Request',
    `x-amz-request-id: ${id}`,
    'X-Content-Type-Options: nosniff',
    'Content-Type: application/xml',
    `Content-Length: ${text.length}`,
    'Connection: close',
    '',
    text,
  ].join('\r\n')
}

function errorDocument(code: string, message: string, id: string): string {
  const fields = `<Code>${code}</Code><Message>${message}</Message><RequestId>${id}</RequestId>`
  return `<?xml version="1.0" encoding="UTF-8"?>\n<Error>${fields}</Error>`
}
