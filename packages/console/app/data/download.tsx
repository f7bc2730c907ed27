/** Downloads. The page holds a small value while it shows the progress, and the browser streams a large one to disk. */
import type { JSX } from 'preact'
import { get, open, urlOf } from '../shell/api.ts'
import { useAction } from '../shell/load.ts'
import { Failure } from '../shell/states.tsx'
import type { Entry, Standing } from './shapes.ts'
import { enqueue, type Job } from './transfers.ts'

const MAX_HELD_BYTES = 32 * 1024 * 1024
const HOLD_MS = 10_000

export function DownloadButton({ entry, isMain }: { entry: Entry; isMain?: boolean }): JSX.Element {
  const action = useAction()
  return (
    <>
      <button
        class={isMain ? 'primary' : undefined}
        aria-label={isMain ? undefined : `Download version ${entry.version}`}
        onClick={() => action.run(async () => enqueue([jobOf(entry)]))}
      >
        Download
      </button>
      <Failure error={action.error} />
    </>
  )
}

function jobOf({ name, version, size }: Entry): Job {
  const url = urlOf('console/data/download', { name, version })
  const fileName = name.slice(name.lastIndexOf('/') + 1)
  const hold: Job['work'] = async (onProgress, signal) => {
    const blobUrl = URL.createObjectURL(await blobOf(await open(url, { signal }), onProgress))
    save(blobUrl, fileName)
    setTimeout(() => URL.revokeObjectURL(blobUrl), HOLD_MS)
    return undefined
  }
  const handOver: Job['work'] = async (_, signal) => {
    // The browser would say that it failed, but not why.
    const { isEncrypted, problem } = await get<Standing>('console/data/name', { name, version }, signal)
    if (isEncrypted || problem) throw new Error(problem ?? 'it is encrypted, and no node has its key.')
    save(url, fileName)
    return "Your browser's downloads show its progress."
  }
  return { name, direction: 'down', sizeBytes: size, work: size <= MAX_HELD_BYTES ? hold : handOver }
}

/** A blob has the console's origin, so it gets a type that no browser renders. */
function blobOf(response: Response, onProgress: (doneBytes: number) => void): Promise<Blob> {
  let doneBytes = 0
  const counter = new TransformStream<Uint8Array, Uint8Array>({
    transform(piece, next): void {
      onProgress((doneBytes += piece.length))
      next.enqueue(piece)
    },
  })
  const headers = { 'Content-Type': 'application/octet-stream' }
  return new Response(response.body?.pipeThrough(counter), { headers }).blob()
}

function save(href: string, fileName: string): void {
  Object.assign(document.createElement('a'), { href, download: fileName || 'download' }).click()
}
