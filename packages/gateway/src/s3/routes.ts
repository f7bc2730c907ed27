/** Which operation a request asks for. */
import { HttpError } from '../http-error.ts'
import * as buckets from './buckets.ts'
import type { Call } from './call.ts'
import { copyObject } from './copy-object.ts'
import { deleteObject, deleteObjects } from './delete-objects.ts'
import { notImplemented } from './errors.ts'
import { getObjectAttributes } from './get-attributes.ts'
import { getObject } from './get-object.ts'
import { listObjects, listObjectsV2, listObjectVersions } from './list-objects.ts'
import { listUploads } from './list-uploads.ts'
import { putObject } from './put-object.ts'
import { deleteTagging, getTagging, putTagging } from './tagging.ts'
import { completeUpload } from './upload-complete.ts'
import { listParts, uploadPart, uploadPartCopy } from './upload-parts.ts'
import { abortUpload, createUpload } from './uploads.ts'

interface Route {
  readonly name: string
  readonly method: string
  /** The parameter that selects it. A route with none comes after the others of its method. */
  readonly selector: string | undefined
  readonly parameters: readonly string[]
  readonly run: (call: Call) => Promise<void>
}

const LISTING = ['prefix', 'delimiter', 'encoding-type']

const OF_SERVICE = [
  route('ListBuckets', 'GET', buckets.listBuckets, ['prefix', 'max-buckets', 'continuation-token', 'bucket-region']),
]

const OF_BUCKET = [
  route('GetBucketLocation', 'GET ?location', buckets.getLocation),
  route('GetBucketVersioning', 'GET ?versioning', buckets.getVersioning),
  route('ListObjectVersions', 'GET ?versions', listObjectVersions, [
    ...LISTING,
    'max-keys',
    'key-marker',
    'version-id-marker',
  ]),
  route('ListMultipartUploads', 'GET ?uploads', listUploads, [
    ...LISTING,
    'max-uploads',
    'key-marker',
    'upload-id-marker',
  ]),
  route('ListObjectsV2', 'GET ?list-type', listObjectsV2, [
    ...LISTING,
    'max-keys',
    'continuation-token',
    'start-after',
    'fetch-owner',
  ]),
  route('ListObjects', 'GET', listObjects, [...LISTING, 'max-keys', 'marker']),
  route('HeadBucket', 'HEAD', buckets.headBucket),
  route('PutBucketVersioning', 'PUT ?versioning', buckets.putVersioning),
  route('CreateBucket', 'PUT', buckets.createBucket),
  route('DeleteObjects', 'POST ?delete', deleteObjects),
  route('DeleteBucket', 'DELETE', buckets.deleteBucket),
]

const OF_OBJECT = [
  route('GetObjectTagging', 'GET ?tagging', getTagging, ['versionId']),
  route('GetObjectAttributes', 'GET ?attributes', getObjectAttributes, ['versionId']),
  route('ListParts', 'GET ?uploadId', listParts, ['max-parts', 'part-number-marker']),
  route('GetObject', 'GET', getObject, ['versionId', 'partNumber']),
  route('HeadObject', 'HEAD', getObject, ['versionId', 'partNumber']),
  route('PutObjectTagging', 'PUT ?tagging', putTagging, ['versionId']),
  route('UploadPart', 'PUT ?uploadId', uploadPart, ['partNumber']),
  route('PutObject', 'PUT', putObject),
  route('CreateMultipartUpload', 'POST ?uploads', createUpload),
  route('CompleteMultipartUpload', 'POST ?uploadId', completeUpload),
  route('DeleteObjectTagging', 'DELETE ?tagging', deleteTagging, ['versionId']),
  route('AbortMultipartUpload', 'DELETE ?uploadId', abortUpload),
  route('DeleteObject', 'DELETE', deleteObject, ['versionId']),
]

const OF_COPY = [
  route('UploadPartCopy', 'PUT ?uploadId', uploadPartCopy, ['partNumber']),
  route('CopyObject', 'PUT', copyObject),
]

export const OPERATIONS = [OF_SERVICE, OF_BUCKET, OF_OBJECT, OF_COPY].flat().map(({ name }) => name)

export function routeOf(call: Call): Route {
  const { method = '' } = call.exchange.request
  const found = routesFor(call).find(
    (each) => each.method === method && (each.selector === undefined || call.query.has(each.selector)),
  )
  if (found === undefined) {
    if (method === 'POST') throw notImplemented('this POST: forms, select and restore are not built')
    if (method === 'OPTIONS') throw notImplemented('CORS')
    throw new HttpError(405, 'MethodNotAllowed', `${method} is not allowed here.`, { details: { Method: method } })
  }
  const isPresigned = call.query.has('X-Amz-Signature')
  for (const [name, value] of call.query) {
    // These have become headers, and are judged as such.
    if (isPresigned && /^x-amz-/i.test(name)) continue
    if (!accepts(found, name, value)) throw notImplemented(`?${name.slice(0, 80)} on this request`)
  }
  return found
}

function routesFor(call: Call): readonly Route[] {
  if (call.key === '') return call.bucket === '' ? OF_SERVICE : OF_BUCKET
  return call.exchange.request.method === 'PUT' && 'x-amz-copy-source' in call.exchange.request.headers
    ? OF_COPY
    : OF_OBJECT
}

/** What is not known is refused: else a PUT to a sub-resource that S3 gains later would overwrite the object. */
function accepts({ selector, parameters, run }: Route, name: string, value: string): boolean {
  if (name === selector || parameters.includes(name) || name === '' || /^x-(?!amz-)/i.test(name)) return true
  // Links carry such things as ?v=2 to get past caches. A sub-resource has no value.
  return run === getObject && (value !== '' || name.startsWith('response-'))
}

function route(name: string, request: string, run: Route['run'], parameters: readonly string[] = []): Route {
  const [method = '', selector] = request.split(' ?')
  return { name, method, selector, parameters, run }
}
