/** Which bucket and key a request is for: `/BUCKET/KEY`, or `/KEY` at the host `BUCKET.domain`. */
import type { HttpSettings } from '../ports.ts'

/** Either is empty where the request names none. */
export interface Address {
  readonly bucket: string
  readonly key: string
}

export function bucketOfHost(host: string | undefined, settings: Pick<HttpSettings, 'domains'>): string | undefined {
  if (host === undefined) return undefined
  const name = host.toLowerCase().replace(/\.?(:\d*)?$/, '')
  const domains = [...settings.domains.map((domain) => domain.toLowerCase().replace(/\.$/, '')), 'localhost']
  if (domains.includes(name)) return undefined
  // One domain may lie under another, and is then not part of the bucket's name.
  const longest = Math.max(0, ...domains.filter((domain) => name.endsWith(`.${domain}`)).map(({ length }) => length))
  return longest === 0 ? undefined : name.slice(0, -longest - 1) || undefined
}

/** `path` is decoded, and starts with a slash. Any other slash after the bucket's belongs to the key. */
export function addressOf(path: string, hostBucket?: string): Address {
  if (hostBucket !== undefined) return { bucket: hostBucket, key: path.slice(1) }
  const slash = path.indexOf('/', 1)
  return slash < 0 ? { bucket: path.slice(1), key: '' } : { bucket: path.slice(1, slash), key: path.slice(slash + 1) }
}
