/** The queue of uploads and downloads. It is apart from the views, so that transfers go on while the user browses. */
import { useEffect, useState } from 'preact/hooks'
import { upload } from '../shell/api.ts'

/** A browser opens six connections to a node, and the pages need some. */
const MAX_RUNNING = 3
const MAX_TRANSFERS = 500

export interface Job {
  readonly name: string
  readonly direction: 'up' | 'down'
  readonly sizeBytes: number
  /** May resolve with words to show in place of the usual. */
  readonly work: (onProgress: (doneBytes: number) => void, signal: AbortSignal) => Promise<string | undefined>
}

export interface Transfer extends Job {
  readonly id: number
  readonly stop: AbortController
  state: 'waiting' | 'running' | 'done' | 'cancelled' | 'failed'
  doneBytes: number
  note?: string | undefined
}

const events = new EventTarget()
let transfers: Transfer[] = []
let owner: string | undefined
let nextId = 0

export function startUploads(prefix: string, files: readonly File[], asXml: boolean): void {
  enqueue(
    files.map((file) => {
      const name = prefix + file.name
      const work: Job['work'] = async (onProgress, signal) => {
        await upload(asXml ? 'api/xml' : 'console/data/file', { name }, file, { onProgress, signal })
        events.dispatchEvent(new Event('uploaded'))
        return undefined
      }
      return { name, direction: 'up', sizeBytes: file.size, work }
    }),
  )
}

/** Takes all of the jobs, or throws. */
export function enqueue(jobs: readonly Job[]): void {
  if (transfers.filter(isActive).length + jobs.length > MAX_TRANSFERS)
    throw new Error(`at most ${MAX_TRANSFERS} files can wait at once. \`shoal put -r\` takes any number.`)
  if (transfers.length + jobs.length > MAX_TRANSFERS) clearEnded()
  for (const job of jobs)
    transfers.push({ ...job, id: nextId++, stop: new AbortController(), state: 'waiting', doneBytes: 0 })
  advance()
}

export function cancel(transfer: Transfer): void {
  if (transfer.state === 'waiting') transfer.state = 'cancelled'
  transfer.stop.abort()
  announce()
}

export function clearEnded(): void {
  transfers = transfers.filter(isActive)
  announce()
}

export function isActive({ state }: Transfer): boolean {
  return state === 'waiting' || state === 'running'
}

/** Those of whoever was signed in before are dropped. */
export function useTransfers(userName: string): readonly Transfer[] {
  const [, setTurn] = useState(0)
  if (owner !== userName) transfers.splice(0).forEach(({ stop }) => stop.abort())
  owner = userName
  useEvent('changed', () => setTurn((last) => last + 1))
  return transfers
}

export function useUploaded(listener: () => void): void {
  useEvent('uploaded', listener)
}

function useEvent(type: 'changed' | 'uploaded', listener: () => void): void {
  useEffect(() => {
    events.addEventListener(type, listener)
    return () => events.removeEventListener(type, listener)
  }, [])
}

function advance(): void {
  for (const transfer of transfers.filter(isActive).slice(0, MAX_RUNNING)) {
    if (transfer.state === 'waiting') void run(transfer).then(advance)
  }
  window.onbeforeunload = transfers.some(isActive) ? (event) => event.preventDefault() : null
  announce()
}

async function run(transfer: Transfer): Promise<void> {
  const { signal } = transfer.stop
  const onProgress = (doneBytes: number): void => {
    transfer.doneBytes = doneBytes
    announce()
  }
  transfer.state = 'running'
  try {
    transfer.note = await transfer.work(onProgress, signal)
    transfer.state = 'done'
  } catch (error) {
    transfer.state = signal.aborted ? 'cancelled' : 'failed'
    if (!signal.aborted && error instanceof Error) transfer.note = error.message
  }
}

function announce(): void {
  events.dispatchEvent(new Event('changed'))
}
