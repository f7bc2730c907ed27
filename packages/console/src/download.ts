/** Sends a user's value to a browser, in a form that cannot run. */
import { once } from 'node:events'
import { invariant } from '@shoal/core'
import type { Call, ValueStore } from '@shoal/gateway'
import type { StoredValue } from '@shoal/names'

interface DownloadOptions {
  /** Any text. */
  readonly fileName: string
  /** Show it in place if its bytes are those of a raster image. Its name has no say. */
  readonly inlineImage?: boolean | undefined
  /** Awaited before each later piece, so that a long download ends when its key loses the right to it. */
  readonly recheck?: (() => Promise<void>) | undefined
}

const MAX_FILE_NAME_CHARS = 200
const SIGNATURE_BYTES = 12
/** SVG is left out, since it can hold script. */
const RASTER_SIGNATURES = [
  ['image/png', /^89504e470d0a1a0a/],
  ['image/jpeg', /^ffd8ff/],
  ['image/gif', /^474946383[79]61/],
  ['image/webp', /^52494646.{8}57454250/],
] as const

/**
 * The headers wait for the first piece, so a value that cannot be read gets an error's status. A later failure rejects
 * too, and the gateway then hangs up, which is how a browser learns that the file is not whole.
 */
export async function sendDownload(
  { request, response, signal }: Call,
  values: Pick<ValueStore, 'read'>,
  value: StoredValue,
  options: DownloadOptions,
): Promise<void> {
  const begin = (firstPiece: Uint8Array): void => void response.writeHead(200, headersOf(value, firstPiece, options))
  let leftBytes = value.size
  for await (const piece of values.read(value, { signal })) {
    if (response.headersSent) await options.recheck?.()
    else begin(piece)
    if (request.method === 'HEAD') return void response.end()
    leftBytes -= piece.length
    invariant(leftBytes >= 0, 'a value is no longer than its entry says')
    if (leftBytes === 0) return void response.end(piece)
    if (!response.write(piece)) await once(response, 'drain', { signal })
  }
  invariant(value.size === 0, 'a value is as long as its entry says')
  begin(new Uint8Array())
  response.end()
}

function headersOf(value: StoredValue, firstPiece: Uint8Array, options: DownloadOptions): Record<string, string> {
  const start = Buffer.from(firstPiece.subarray(0, SIGNATURE_BYTES)).toString('hex')
  const imageType = options.inlineImage ? RASTER_SIGNATURES.find(([, pattern]) => pattern.test(start))?.[0] : undefined
  return {
    'Content-Type': imageType ?? 'application/octet-stream',
    'Content-Length': String(value.size),
    'Content-Disposition': `${imageType ? 'inline' : 'attachment'}; ${fileNameParameters(options.fileName)}`,
  }
}

/** As in RFC 6266. Marks of direction go too, since they can disguise an extension. */
function fileNameParameters(fileName: string): string {
  const tidied = fileName.replace(/[\p{Control}\p{Surrogate}\p{Bidi_Control}/\\]/gu, '_')
  const name = Array.from(tidied).slice(-MAX_FILE_NAME_CHARS).join('') || 'download'
  const encoded = encodeURIComponent(name).replace(/['()*]/g, (mark) => `%${mark.charCodeAt(0).toString(16)}`)
  return `filename="${name.replace(/[^\w .-]/gu, '_')}"; filename*=UTF-8''${encoded}`
}
