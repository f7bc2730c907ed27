/** Whole answers. Each resolves once it has left, so a bound on requests is a bound on what slow readers hold too. */
import type { Exchange } from '../exchange.ts'

export function sendJson(exchange: Exchange, body: object, status = 200): Promise<void> {
  return sendText(exchange, 'application/json', `${JSON.stringify(body)}\n`, status)
}

export async function sendText({ response }: Exchange, type: string, text: string, status = 200): Promise<void> {
  if (response.destroyed) return
  response.writeHead(status, { 'Content-Type': type, 'Content-Length': Buffer.byteLength(text) })
  await new Promise<void>((resolve) => response.once('close', resolve).end(text, resolve))
}

/** One server-sent event. */
export function eventOf(type: string, data: object, id?: number): string {
  return `event: ${type}\n${id === undefined ? '' : `id: ${id}\n`}data: ${JSON.stringify(data)}\n\n`
}
