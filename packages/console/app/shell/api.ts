/** Calls to the node that served the page. Paths are relative to `/_shoal/`. */

export type Parameters = Readonly<Record<string, string | number | boolean | undefined>>

/** The node refuses a signed-in write that lacks it. */
const OWN_HEADER = 'X-Shoal-Console'

export class ApiError extends Error {
  /** 0 if there was no answer. */
  readonly status: number
  readonly code: string
  /** All that the node answered. */
  readonly body: Readonly<Record<string, unknown>>

  constructor(status: number, body: { code?: string; message?: string }) {
    super(body.message ?? `The node answered with status ${status}.`)
    this.status = status
    this.code = body.code ?? 'FAILED'
    this.body = body
  }
}

let refusalListener: (() => void) | undefined

/** A refusal may mean that the sign-in has ended. */
export function onRefusal(listener: () => void): void {
  refusalListener = listener
}

export function urlOf(path: string, parameters: Parameters = {}): string {
  const query = queryOf(parameters)
  return query ? `${path}?${query}` : path
}

function queryOf(parameters: Parameters): string {
  return Object.entries(parameters)
    .flatMap(([name, value]) => (value === undefined ? [] : [`${name}=${encodeURIComponent(value)}`]))
    .join('&')
}

export function get<T>(path: string, parameters: Parameters = {}, signal?: AbortSignal): Promise<T> {
  return send(urlOf(path, parameters), { signal })
}

export function post<T>(
  path: string,
  parameters: Parameters = {},
  body: object = {},
  init: RequestInit = {},
): Promise<T> {
  const headers = new Headers(init.headers)
  headers.set(OWN_HEADER, '1')
  headers.set('Content-Type', 'application/json')
  return send(urlOf(path, parameters), { ...init, method: 'POST', headers, body: JSON.stringify(body) })
}

/** PUTs a file. `fetch` cannot tell how far it has come. */
export function upload<T>(
  path: string,
  parameters: Parameters,
  file: Blob,
  { onProgress, signal }: { onProgress?: (sentBytes: number) => void; signal?: AbortSignal } = {},
): Promise<T> {
  return new Promise((resolve, reject) => {
    const request = new XMLHttpRequest()
    request.open('PUT', urlOf(path, parameters))
    request.setRequestHeader(OWN_HEADER, '1')
    request.responseType = 'json'
    request.upload.onprogress = ({ loaded }) => onProgress?.(loaded)
    request.onload = () =>
      request.status < 300 ? resolve(request.response) : reject(refusal(path, request.status, request.response))
    request.onerror = () => reject(unreachable())
    request.onabort = () => reject(signal?.reason)
    signal?.addEventListener('abort', () => request.abort())
    request.send(file)
  })
}

async function send<T>(url: string, init: RequestInit): Promise<T> {
  return (await open(url, init)).json()
}

/** An answer whose body is yet to be read. A refusal rejects. */
export async function open(url: string, init: RequestInit): Promise<Response> {
  const response = await fetch(url, init).catch((error: unknown) =>
    Promise.reject(init.signal?.aborted ? error : unreachable()),
  )
  if (response.ok) return response
  throw refusal(url, response.status, await response.json().catch(() => null))
}

function refusal(url: string, status: number, body: object | null): ApiError {
  if (status === 403 && !/^console\/(session|sign-in)/.test(url)) refusalListener?.()
  return new ApiError(status, body ?? {})
}

function unreachable(): ApiError {
  return new ApiError(0, {
    code: 'UNREACHABLE',
    message: "this node does not answer. Any other node's address works too.",
  })
}
