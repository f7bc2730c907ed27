/** Listens for the wiki's changes while the tab is seen: a browser has only six connections to a node for all tabs. */
import { useEffect, useState } from 'preact/hooks'
import type { Notice } from '../../src/wiki/types.ts'
import type { Wiki } from './wiki.ts'

const FIRST_RETRY_MS = 500
const MAX_RETRY_MS = 8000
/** The node says something every 10 s. */
const SILENCE_MS = 25_000
const GATHER_MS = 300
const SHOWN_MS = 8000

interface News {
  readonly turn: number
  readonly isConnected: boolean
  /** The latest change by someone else, for a while. */
  readonly notice: Notice | undefined
}

export function useNews(wiki: Wiki): News {
  const [turn, setTurn] = useState(0)
  const [isConnected, setConnected] = useState(true)
  const [notice, setNotice] = useState<Notice>()
  useEffect(() => {
    let gathering: number | undefined
    const stop = listen(wiki, setConnected, (heard) => {
      if (heard && heard.user !== wiki.user && !heard.type.endsWith('locked')) setNotice(heard)
      gathering ??= setTimeout(() => {
        gathering = undefined
        setTurn((last) => last + 1)
      }, GATHER_MS)
    })
    return () => {
      stop()
      clearTimeout(gathering)
    }
  }, [wiki])
  useEffect(() => {
    const timer = setTimeout(() => setNotice(undefined), SHOWN_MS)
    return () => clearTimeout(timer)
  }, [notice])
  return { turn, isConnected, notice }
}

/** An EventSource gives up on any answer but 200, so reconnecting is done here. */
function listen(wiki: Wiki, onState: (isConnected: boolean) => void, onChange: (notice?: Notice) => void): () => void {
  let source: EventSource | undefined
  let timer: number | undefined
  let after: string | undefined
  let retryMs = FIRST_RETRY_MS

  const close = (): void => {
    source?.close()
    clearTimeout(timer)
  }
  const retry = (): void => {
    close()
    onState(false)
    // The views then ask again, and so learn of a sign-in that has ended.
    if (retryMs === FIRST_RETRY_MS) onChange()
    timer = setTimeout(connect, retryMs)
    retryMs = Math.min(MAX_RETRY_MS, retryMs * 2)
  }
  const expectMore = (): void => {
    clearTimeout(timer)
    timer = setTimeout(retry, SILENCE_MS)
  }
  const connect = (): void => {
    close()
    if (document.hidden) return
    expectMore()
    source = new EventSource(wiki.url('notices', { after }))
    source.addEventListener('error', retry)
    source.addEventListener('alive', () => (expectMore(), onState(true)))
    // The place may be too old to resume from. `ready` has every view load afresh, so only notices are missed.
    source.addEventListener('failed', () => (after = undefined))
    source.addEventListener('ready', () => {
      retryMs = FIRST_RETRY_MS
      onChange()
    })
    source.addEventListener('notice', ({ data, lastEventId }: MessageEvent<string>) => {
      after = lastEventId
      onChange(JSON.parse(data))
    })
  }

  connect()
  document.addEventListener('visibilitychange', connect)
  return () => {
    document.removeEventListener('visibilitychange', connect)
    close()
  }
}
