/** Where the user is: `#/SECTION/VIEW?PARAMETERS`. Names are parameters, so any text survives. */
import { useEffect, useState } from 'preact/hooks'
import { urlOf, type Parameters } from './api.ts'

export interface Place {
  readonly section: string
  readonly view: string
  readonly parameters: URLSearchParams
}

export interface User {
  readonly name: string
  readonly isAdmin: boolean
}

export interface SectionProps {
  readonly place: Place
  readonly user: User
}

/** `path` is `SECTION` or `SECTION/VIEW`. */
export function hrefOf(path: string, parameters?: Parameters): string {
  return `#/${urlOf(path, parameters)}`
}

export function go(path: string, parameters?: Parameters): void {
  location.hash = hrefOf(path, parameters)
}

export function usePlace(): Place {
  const [hash, setHash] = useState(location.hash)
  useEffect(() => {
    const follow = (): void => {
      setHash(location.hash)
      scrollTo(0, 0)
    }
    addEventListener('hashchange', follow)
    return () => removeEventListener('hashchange', follow)
  }, [])
  const [, section = '', view = '', query = ''] = /^#\/([^/?]*)\/?([^?]*)\??(.*)$/s.exec(hash) ?? []
  return { section, view, parameters: new URLSearchParams(query) }
}

export function useTitle(title: string): void {
  useEffect(() => {
    document.title = `${title} · Shoal`
  }, [title])
}
