/** A presigner moves `x-amz-*` headers into the query. This moves them back, so that no handler has to look in both. */
import type { IncomingMessage } from 'node:http'
import { checksumOf, isChecksumAlgorithm } from '../body/checksums.ts'
import { HttpError } from '../http-error.ts'

const SIGNING_PARAMETER = /^x-amz-(algorithm|credential|date|expires|signedheaders|signature|security-token)$/
const HEADER_NAME = /^[\w!#$%&'*+.^`|~-]+$/
const HEADER_VALUE = /^[\t -~\x80-\xff]*$/

/** Only for a query whose signature has been verified. */
export function restoreHeaders({ headers }: IncomingMessage, query: ReadonlyMap<string, string>): void {
  for (const [parameter, text] of query) {
    const name = parameter.toLowerCase()
    if (!name.startsWith('x-amz-') || SIGNING_PARAMETER.test(name) || isPlaceholder(name, text)) continue
    const value = Buffer.from(text).toString('latin1')
    if (!HEADER_NAME.test(name) || !HEADER_VALUE.test(value)) {
      throw new HttpError(400, 'InvalidArgument', 'An x-amz- parameter has characters that no header may have.')
    }
    if ((headers[name] ?? value) !== value) {
      throw new HttpError(400, 'InvalidRequest', `${name} is given twice, with different values.`)
    }
    headers[name] = value
  }
}

/**
 * By default the JavaScript SDK puts the checksum of no content into every upload URL, since it has seen none. Held to
 * that, such a URL could store only empty objects.
 */
function isPlaceholder(name: string, value: string): boolean {
  if (name === 'x-amz-sdk-checksum-algorithm') return true
  const algorithm = /^x-amz-checksum-(.+)$/.exec(name)?.[1]?.toUpperCase() ?? ''
  return isChecksumAlgorithm(algorithm) && checksumOf(algorithm, new Uint8Array()).toString('base64') === value
}
