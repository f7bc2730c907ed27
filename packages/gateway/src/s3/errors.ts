/** S3's error codes: those that several operations raise, and those that Shoal's own errors become. */
import {
  ClosedError,
  ConflictError,
  EncryptionKeyError,
  FullError,
  InvalidInputError,
  UnreachableError,
} from '@shoal/core'
import { NoSuchSpaceError } from '@shoal/names'
import { HttpError, invalidRequest } from '../http-error.ts'

/** Undefined for a failure of ours, such as a lost block, which must never look like an absent object. */
export function refusalOf(error: unknown, bucket: string): HttpError | undefined {
  if (error instanceof HttpError) return error
  if (error instanceof NoSuchSpaceError) return noSuchBucket(bucket)
  if (error instanceof UnreachableError || error instanceof ClosedError) {
    return new HttpError(503, 'ServiceUnavailable', error.message, { headers: { 'retry-after': '1' } })
  }
  if (error instanceof EncryptionKeyError) return invalidRequest(error.message)
  if (error instanceof FullError) return new HttpError(507, 'InsufficientStorage', error.message)
  if (error instanceof InvalidInputError) return new HttpError(400, 'InvalidArgument', error.message)
  if (error instanceof ConflictError) return new HttpError(409, 'OperationAborted', error.message)
  return undefined
}

function noSuchBucket(bucket: string): HttpError {
  return new HttpError(404, 'NoSuchBucket', 'There is no such bucket.', { details: { BucketName: bucket } })
}

export function noSuchKey(key: string, headers: HttpError['headers'] = {}): HttpError {
  return new HttpError(404, 'NoSuchKey', 'There is no such key.', { details: { Key: key }, headers })
}

export function accessDenied(message: string): HttpError {
  return new HttpError(403, 'AccessDenied', message)
}

export function preconditionFailed(header: string): HttpError {
  return new HttpError(412, 'PreconditionFailed', `The condition ${header} does not hold.`, {
    details: { Condition: header },
  })
}

export function contended(): HttpError {
  return new HttpError(409, 'ConditionalRequestConflict', 'The object keeps changing. Nothing was done: try again.')
}

export function invalidArgument(name: string, message: string): HttpError {
  return new HttpError(400, 'InvalidArgument', message, { details: { ArgumentName: name } })
}

export function malformedXml(reason: string): HttpError {
  return new HttpError(400, 'MalformedXML', `The request's XML is not valid: ${reason}.`)
}

export function notImplemented(what: string): HttpError {
  return new HttpError(501, 'NotImplemented', `Shoal does not support ${what}.`)
}
