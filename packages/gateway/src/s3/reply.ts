/** Sends answers. */
import type { Exchange } from '../exchange.ts'
import type { HttpError } from '../http-error.ts'
import { writeXml, type Fields } from './xml-write.ts'

/** One that is undefined is left out. */
export type Headers = Readonly<Record<string, string | number | undefined>>

const NAMESPACE = 'http://s3.amazonaws.com/doc/2006-03-01/'

export function sendHead({ response }: Exchange, status: number, headers: Headers, sizeBytes?: number): void {
  const all: Record<string, string | number> = {
    // The console shares this origin, so nothing that a user uploaded may run as part of it.
    'content-security-policy': 'sandbox',
  }
  for (const [name, value] of Object.entries(headers)) if (value !== undefined) all[name] = value
  // Last, because Node re-encodes a Content-Disposition that follows it.
  if (sizeBytes !== undefined) all['content-length'] = sizeBytes
  response.writeHead(status, all)
}

export function sendEmpty(exchange: Exchange, status: 200 | 204 | 304, headers: Headers = {}): void {
  sendHead(exchange, status, headers, status === 200 ? 0 : undefined)
  exchange.response.end()
}

export function sendXml(exchange: Exchange, root: string, fields: Fields, headers: Headers = {}): void {
  sendDocument(exchange, 200, writeXml(root, fields, NAMESPACE), headers)
}

export function sendError(exchange: Exchange, { status, code, message, details, headers }: HttpError): void {
  const fields = { Code: code, Message: message, ...details, RequestId: exchange.id }
  sendDocument(exchange, status, writeXml('Error', fields), headers)
}

export function httpDate(timeMs: number): string {
  return new Date(timeMs).toUTCString()
}

function sendDocument(exchange: Exchange, status: number, text: string, headers: Headers): void {
  const bytes = Buffer.from(text)
  sendHead(exchange, status, { ...headers, 'content-type': 'application/xml' }, bytes.length)
  exchange.response.end(bytes)
}
