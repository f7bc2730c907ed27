/** A refusal, with the status and the S3 error code that the client gets. */
export class HttpError extends Error {
  override readonly name: string = 'HttpError'
  readonly status: number
  readonly code: string
  /** Further elements of S3's error document, such as `BucketName`. */
  readonly details: Readonly<Record<string, string>>
  readonly headers: Readonly<Record<string, string>>

  constructor(
    status: number,
    code: string,
    message: string,
    { details = {}, headers = {} }: Partial<Pick<HttpError, 'details' | 'headers'>> = {},
  ) {
    super(message)
    this.status = status
    this.code = code
    this.details = details
    this.headers = headers
  }
}

export function invalidRequest(message: string): HttpError {
  return new HttpError(400, 'InvalidRequest', message)
}
