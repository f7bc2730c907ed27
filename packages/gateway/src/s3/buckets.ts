/** A bucket is a space. */
import { ConflictError } from '@shoal/core'
import { NoSuchSpaceError } from '@shoal/names'
import { HttpError } from '../http-error.ts'
import { wholeNumber, type Call } from './call.ts'
import { invalidArgument, malformedXml, notImplemented } from './errors.ts'
import { gather, keyOfToken, OWNER, tokenOf } from './pages.ts'
import { sendEmpty, sendXml } from './reply.ts'
import { readBody } from './xml-body.ts'
import { parseXml, textOf } from './xml-read.ts'

/** A signature for any region is accepted. This is the one that clients assume. */
const REGION = 'us-east-1'
const MAX_BUCKETS = 10_000
const NAME = /^[a-z0-9][a-z0-9.-]{1,61}[a-z0-9]$/
const RESERVED_NAME =
  /\.\.|^\d+\.\d+\.\d+\.\d+$|^(xn--|sthree-|amzn-s3-demo-)|(-s3alias|--ol-s3|\.mrap|--x-s3|--table-s3)$/

export async function listBuckets(call: Call): Promise<void> {
  const limit = wholeNumber('max-buckets', call.parameter('max-buckets')) ?? MAX_BUCKETS
  if (limit < 1 || limit > MAX_BUCKETS) throw invalidArgument('max-buckets', `max-buckets is 1 to ${MAX_BUCKETS}.`)
  const prefix = call.parameter('prefix')
  const after = keyOfToken(call.parameter('continuation-token')) ?? ''
  const isHere = (call.parameter('bucket-region') ?? REGION) === REGION
  let { principal } = call.caller
  await call.caller.require((current) => (principal = current).accessKey !== undefined)

  const buckets: { Name: string; CreationDate: Date; BucketRegion: string }[] = []
  let token: string | undefined
  for await (const { name, createdMs } of call.entries.spaces()) {
    if (!isHere || name <= after || !name.startsWith(prefix ?? '') || !principal.sees(name)) continue
    if (buckets.length === limit) {
      token = tokenOf(buckets.at(-1)?.Name)
      break
    }
    buckets.push({ Name: name, CreationDate: new Date(createdMs), BucketRegion: REGION })
  }
  sendXml(call.exchange, 'ListAllMyBucketsResult', {
    Owner: OWNER,
    Buckets: { Bucket: buckets },
    ContinuationToken: token,
    Prefix: prefix,
  })
}

export async function createBucket(call: Call): Promise<void> {
  const { bucket } = call
  await call.requireAnyRight()
  // rclone creates its bucket before it uploads, and goes on after this answer, which needs no administrator.
  if (await exists(call)) throw alreadyThere(bucket)
  await call.require('admin')
  if (!NAME.test(bucket) || RESERVED_NAME.test(bucket)) {
    const rule =
      "A new bucket's name is 3 to 63 lower-case letters, digits, dots or dashes, in no form that S3 reserves."
    throw new HttpError(400, 'InvalidBucketName', rule, { details: { BucketName: bucket } })
  }
  const body = await readBody(call)
  const settings = body.length === 0 ? [] : parseXml(body, 'CreateBucketConfiguration').children
  const unknown = settings.find(({ name }) => name !== 'LocationConstraint')
  if (unknown) throw notImplemented(`${unknown.name} in a bucket's configuration`)
  await call.entries.create(bucket, 'off').catch((error: unknown) => {
    throw error instanceof ConflictError ? alreadyThere(bucket) : error
  })
  sendEmpty(call.exchange, 200, { location: `/${bucket}` })
}

export async function headBucket(call: Call): Promise<void> {
  await call.requireAnyRight()
  await call.entries.describe(call.bucket, call.abortable)
  sendEmpty(call.exchange, 200, { 'x-amz-bucket-region': REGION })
}

export async function deleteBucket(call: Call): Promise<void> {
  const { bucket, entries } = call
  await call.require('admin')
  const notEmpty = new HttpError(409, 'BucketNotEmpty', 'The bucket has objects, versions or delete markers.', {
    details: { BucketName: bucket },
  })
  // Read first, so that whatever is written while the listing goes on also stops the removal.
  const { revision } = await entries.describe(bucket, call.abortable)
  const kept = await gather((options) => entries.versions(bucket, options), { ...call.abortable, limit: 1 }, Infinity)
  if (kept.items.length > 0) throw notEmpty
  await entries.remove(bucket, { revision }).catch((error: unknown) => {
    throw error instanceof ConflictError ? notEmpty : error
  })
  sendEmpty(call.exchange, 204)
}

export async function getLocation(call: Call): Promise<void> {
  await call.requireAnyRight()
  await call.entries.describe(call.bucket, call.abortable)
  // S3 writes its first region as nothing.
  sendXml(call.exchange, 'LocationConstraint', {})
}

export async function getVersioning(call: Call): Promise<void> {
  await call.requireAnyRight()
  const { versioning } = await call.entries.describe(call.bucket, call.abortable)
  const Status = { off: undefined, on: 'Enabled', suspended: 'Suspended' }[versioning]
  sendXml(call.exchange, 'VersioningConfiguration', { Status })
}

export async function putVersioning(call: Call): Promise<void> {
  await call.require('admin')
  const configuration = parseXml(await readBody(call), 'VersioningConfiguration')
  if ((textOf(configuration, 'MfaDelete') ?? 'Disabled') !== 'Disabled') throw notImplemented('MFA delete')
  const status = textOf(configuration, 'Status')
  if (status !== 'Enabled' && status !== 'Suspended') throw malformedXml('Status must be Enabled or Suspended')
  await call.entries.setVersioning(call.bucket, status === 'Enabled' ? 'on' : 'suspended')
  call.nullVersions.forget(call.bucket)
  sendEmpty(call.exchange, 200)
}

async function exists(call: Call): Promise<boolean> {
  try {
    await call.entries.describe(call.bucket, call.abortable)
    return true
  } catch (error) {
    if (error instanceof NoSuchSpaceError) return false
    throw error
  }
}

function alreadyThere(bucket: string): HttpError {
  return new HttpError(409, 'BucketAlreadyOwnedByYou', 'The bucket exists.', { details: { BucketName: bucket } })
}
