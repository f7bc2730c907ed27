/** The wiki that is open: its addresses, its routes, and news of its changes. */
import { createContext } from 'preact'
import { useContext, useEffect, useRef } from 'preact/hooks'
import { get, post, urlOf, type Parameters } from '../shell/api.ts'
import { useLoad, type Loaded } from '../shell/load.ts'
import { go, hrefOf } from '../shell/place.ts'

export const HOME = 'Home'

export class Wiki {
  /** Undefined for the default one. */
  readonly space: string | undefined
  readonly user: string

  constructor(space: string | undefined, user: string) {
    this.space = space
    this.user = user
  }

  href(view: string, parameters?: Parameters): string {
    return hrefOf(`wiki/${view}`, this.within(parameters))
  }

  go(view: string, parameters?: Parameters): void {
    go(`wiki/${view}`, this.within(parameters))
  }

  url(route: string, parameters?: Parameters): string {
    return urlOf(`console/wiki/${route}`, this.within(parameters))
  }

  get<T>(route: string, parameters?: Parameters, signal?: AbortSignal): Promise<T> {
    return get(`console/wiki/${route}`, this.within(parameters), signal)
  }

  post<T>(route: string, parameters?: Parameters, body?: object, init?: RequestInit): Promise<T> {
    return post(`console/wiki/${route}`, this.within(parameters), body, init)
  }

  within(parameters?: Parameters): Parameters {
    return { space: this.space, ...parameters }
  }
}

export const WikiContext = createContext(new Wiki(undefined, ''))
/** Is another number whenever the wiki may have changed. */
export const TurnContext = createContext(0)

export function useWiki(): Wiki {
  return useContext(WikiContext)
}

/** A route's answer, got again when the wiki changes. */
export function useLive<T>(route: string, parameters: Parameters, everyMs?: number): Loaded<T> {
  const wiki = useWiki()
  return useFresh(useLoad((signal) => wiki.get<T>(route, parameters, signal), [route, parameters], everyMs))
}

export function useFresh<T>(loaded: Loaded<T>): Loaded<T> {
  const turn = useContext(TurnContext)
  const seen = useRef(turn)
  const hasAnswer = loaded.value !== undefined || loaded.error !== undefined
  // A reload ends the one before it, so a busy wiki must not restart a first load for ever.
  useEffect(() => {
    if (!hasAnswer || seen.current === turn) return
    seen.current = turn
    loaded.reload()
  }, [turn, hasAnswer])
  return loaded
}
