/** The app's own files, which the build puts in `dist/console`. They need no key. */
import { existsSync } from 'node:fs'
import { readFile } from 'node:fs/promises'
import { NotFoundError } from '@shoal/core'
import { sendText, type Call, type Route } from '@shoal/gateway'

/** Only our own script runs, and nothing is loaded from elsewhere. So even markup that slipped through could do nothing. */
const POLICY = [
  "default-src 'none'",
  "script-src 'self'",
  "style-src 'self'",
  "img-src 'self'",
  "connect-src 'self'",
  "form-action 'none'",
  "base-uri 'none'",
  "frame-ancestors 'none'",
].join('; ')

const ASSETS = [
  ['', 'index.html', 'text/html'],
  ['app.js', 'app.js', 'text/javascript'],
  ['app.css', 'app.css', 'text/css'],
  ['icon.svg', 'icon.svg', 'image/svg+xml'],
] as const

/** From a chunk of the bundle, or from this source. */
const FOLDERS = ['../console/', '../../../dist/console/'].map((path) => new URL(path, import.meta.url))

export function assetRoutes(): Route[] {
  return ASSETS.map(([path, file, type]) => ({
    method: 'GET',
    path,
    operation: 'ConsoleAsset',
    answer: (call) => send(call, file, type),
  }))
}

async function send(call: Call, file: string, type: string): Promise<void> {
  const location = FOLDERS.map((folder) => new URL(file, folder)).find((url) => existsSync(url))
  if (location === undefined) throw new NotFoundError('the console has not been built. Run `npm run build`.')
  call.response.setHeader('Content-Security-Policy', POLICY)
  call.response.setHeader('Referrer-Policy', 'no-referrer')
  call.response.setHeader('Cross-Origin-Opener-Policy', 'same-origin')
  await sendText(call, `${type}; charset=utf-8`, await readFile(location, 'utf8'))
}
