/** Edit locks: showing one, and holding one. */
import type { JSX } from 'preact'
import { useEffect, useRef } from 'preact/hooks'
import type { PageView } from '../../src/wiki/types.ts'
import { useAction } from '../shell/load.ts'
import { Failure } from '../shell/states.tsx'
import { nameOf, Note } from './parts.tsx'
import { useWiki } from './wiki.ts'

/** A lock that expires sends no notice. */
export const LOCK_CHECK_MS = 20_000
const RENEW_MS = 30_000

export function LockNote({ view, onChange }: { view: PageView; onChange: () => void }): JSX.Element | null {
  const { title, lock, mayBreakLock } = view
  const wiki = useWiki()
  const action = useAction()
  if (lock === null) return null
  const isMine = lock.user === wiki.user
  const release = (
    <button
      type="button"
      disabled={action.isBusy}
      onClick={() => action.run(() => wiki.post('unlock', { title }).then(onChange))}
    >
      {isMine ? 'Unlock' : 'Break the lock'}
    </button>
  )
  const until = new Date(lock.expiresMs).toLocaleTimeString(undefined, { timeStyle: 'short' })
  return (
    <>
      <Note tone={isMine ? 'good' : 'warn'} action={(isMine || mayBreakLock) && release}>
        {isMine
          ? 'You have locked this page. Nobody else can save it.'
          : `${nameOf(lock.user)} has locked this page. Nobody else can save it until they finish, or the lock expires at ${until}.`}
      </Note>
      <Failure error={action.error} />
    </>
  )
}

/** Renews the user's lock, if they have one, and releases it when the editor closes. */
export function useHeldLock(view: PageView | undefined, onChange: () => void): void {
  const wiki = useWiki()
  const title = view?.lock?.user === wiki.user ? view.title : undefined
  const held = useRef(title)
  held.current = title
  useEffect(() => {
    if (title === undefined) return undefined
    // Whatever came of it, the page's state is read again and shown.
    const renew = (): void => void wiki.post('lock', { title }).then(onChange, onChange)
    const timer = setInterval(renew, RENEW_MS)
    // It was taken before this editor opened.
    if ((view?.lock?.expiresMs ?? 0) - Date.now() < 2 * RENEW_MS) renew()
    return () => clearInterval(timer)
  }, [title])
  useEffect(
    () => () => {
      // If this fails, the lock expires.
      if (held.current !== undefined) void Promise.allSettled([wiki.post('unlock', { title: held.current })])
    },
    [],
  )
}
