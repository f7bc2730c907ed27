/** The content type of a file that was stored with none. */

export const DEFAULT_CONTENT_TYPE = 'application/octet-stream'

const BY_EXTENSION = new Map(
  Object.entries({
    css: 'text/css',
    csv: 'text/csv',
    gif: 'image/gif',
    gz: 'application/gzip',
    htm: 'text/html',
    html: 'text/html',
    jpeg: 'image/jpeg',
    jpg: 'image/jpeg',
    js: 'text/javascript',
    json: 'application/json',
    md: 'text/markdown',
    mp3: 'audio/mpeg',
    mp4: 'video/mp4',
    pdf: 'application/pdf',
    png: 'image/png',
    svg: 'image/svg+xml',
    tar: 'application/x-tar',
    txt: 'text/plain',
    webp: 'image/webp',
    xml: 'application/xml',
    zip: 'application/zip',
  }),
)

export function guessContentType(key: string): string {
  const [, extension = ''] = /\.(\w{1,8})$/.exec(key) ?? []
  return BY_EXTENSION.get(extension.toLowerCase()) ?? DEFAULT_CONTENT_TYPE
}
