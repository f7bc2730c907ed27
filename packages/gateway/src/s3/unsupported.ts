/** Headers that ask for something that Shoal does not do. To ignore one would be a promise that is not kept. */
import type { Call } from './call.ts'
import { invalidArgument, notImplemented } from './errors.ts'

interface Feature {
  readonly name: string
  readonly header: RegExp
  /** The values that ask for what Shoal does anyway. */
  readonly harmless?: readonly string[]
}

const FEATURES: readonly Feature[] = [
  { name: 'ACLs', header: /^x-amz-acl$/, harmless: ['private', 'bucket-owner-full-control'] },
  { name: 'ACLs', header: /^x-amz-grant-/ },
  { name: 'ACLs', header: /^x-amz-object-ownership$/, harmless: ['BucketOwnerEnforced'] },
  { name: 'server-side encryption', header: /^x-amz-(copy-source-)?server-side-encryption/ },
  { name: 'object lock', header: /^x-amz-(bucket-)?object-lock-enabled$/, harmless: ['false', 'False'] },
  { name: 'object lock', header: /^x-amz-object-lock-/, harmless: ['OFF'] },
  { name: 'storage classes', header: /^x-amz-storage-class$/, harmless: ['STANDARD'] },
  { name: 'website redirects', header: /^x-amz-website-redirect-location$/ },
  { name: 'appending', header: /^x-amz-write-offset-bytes$/ },
  { name: 'renaming', header: /^x-amz-rename-source/ },
  { name: 'MFA delete', header: /^x-amz-mfa$/ },
  { name: 'conditions on size or time', header: /^x-amz-if-match-/ },
  { name: 'accounts', header: /^x-amz-(source-)?expected-bucket-owner$/ },
  { name: 'bucket namespaces', header: /^x-amz-bucket-namespace$/, harmless: ['global'] },
  { name: 'this checksum', header: /^x-amz-checksum-(?!(crc32c?|crc64nvme|sha1|sha256|algorithm|mode|type)$)/ },
]

/** The conditions that each operation that changes something can honour. */
const CONDITIONS: Readonly<Record<string, readonly string[]>> = {
  PutObject: ['if-match', 'if-none-match'],
  CopyObject: ['if-match', 'if-none-match'],
  CompleteMultipartUpload: ['if-match', 'if-none-match'],
  DeleteObject: ['if-match'],
}

export function refuseUnsupported(call: Call): void {
  for (const name of call.headerNames) {
    const value = call.header(name)
    if (value === undefined || !name.startsWith('x-amz-')) continue
    const feature = FEATURES.find(({ header }) => header.test(name))
    if (feature && !feature.harmless?.includes(value)) throw notImplemented(`${feature.name} (${name})`)
  }
  const { request, operation } = call.exchange
  if (request.method === 'GET' || request.method === 'HEAD') return
  for (const name of ['if-match', 'x-amz-copy-source-if-match']) {
    // Taken for none, an ETag that the client failed to fill in would make the change unconditional.
    if (request.headers[name] === '') throw invalidArgument(name, `${name} needs an ETag, or *.`)
  }
  for (const name of ['if-match', 'if-none-match', 'if-unmodified-since', 'content-range']) {
    if (call.header(name) && !CONDITIONS[operation]?.includes(name)) throw notImplemented(`${name} on ${operation}`)
  }
}
