/** A request's bytes as they come off the connection, no faster than they are asked for. */
import type { IncomingMessage } from 'node:http'
import type { Exchange } from '../exchange.ts'
import { HttpError } from '../http-error.ts'

/** Unlike the stream's own iterator, it leaves the connection open when it is given up, so that a refusal can be sent. */
export async function* incoming({ request, response, signal }: Exchange): AsyncGenerator<Buffer> {
  if (expectsContinue(request) && !response.headersSent) response.writeContinue()
  let wake: (() => void) | undefined
  const onChange = (): void => wake?.()
  request.on('readable', onChange).on('end', onChange).on('close', onChange)
  response.on('close', onChange)
  try {
    for (;;) {
      signal.throwIfAborted()
      // Once the answer is out the server discards what comes, so an end would not mean that we saw it all.
      if (response.writableEnded || response.destroyed) throw cutOff()
      if (request.readableEnded) return
      if (request.destroyed) throw cutOff()
      const piece: unknown = request.read()
      if (Buffer.isBuffer(piece)) yield piece
      else {
        awaited.add(request)
        await new Promise<void>((resolve) => (wake = resolve))
        awaited.delete(request)
      }
    }
  } finally {
    request.off('readable', onChange).off('end', onChange).off('close', onChange)
    response.off('close', onChange)
  }
}

/** Whether a reader has run out of bytes. At any other time, a silent client may only be waiting for us. */
export function isAwaited(request: IncomingMessage): boolean {
  return awaited.has(request)
}

export function cutOff(): HttpError {
  return new HttpError(400, 'IncompleteBody', 'The request ended before all of its content had come.')
}

const awaited = new WeakSet<IncomingMessage>()

function expectsContinue({ headers, httpVersion }: IncomingMessage): boolean {
  return headers.expect !== undefined && httpVersion === '1.1' && /\b100-continue\b/i.test(headers.expect)
}
