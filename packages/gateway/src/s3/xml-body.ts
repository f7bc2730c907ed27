/** Receives a request's document, within a bound for each and a bound for all. */
import { gather } from '../body/gather.ts'
import type { BodyOptions } from '../caller.ts'
import { HttpError } from '../http-error.ts'
import type { Call } from './call.ts'

const SMALL_XML_BYTES = 64 * 1024
/** Small documents are let in beyond it: the limit on connections bounds those. */
const MAX_ARRIVING_BYTES = 64 * 1024 * 1024

/** The bytes of documents that are still arriving, in this process. */
let arrivingBytes = 0

export async function readBody(call: Call, options: BodyOptions = { maxBytes: SMALL_XML_BYTES }): Promise<Buffer> {
  let sizeBytes = 0
  async function* counted(): AsyncGenerator<Buffer> {
    for await (const piece of call.caller.body({ tooLarge: 'MaxMessageLengthExceeded', ...options })) {
      sizeBytes += piece.length
      arrivingBytes += piece.length
      if (sizeBytes > SMALL_XML_BYTES && arrivingBytes > MAX_ARRIVING_BYTES) {
        throw new HttpError(503, 'SlowDown', 'Too many large requests are arriving at once. Try again.')
      }
      yield Buffer.from(piece.buffer, piece.byteOffset, piece.length)
    }
  }
  return gather(counted()).finally(() => (arrivingBytes -= sizeBytes))
}
