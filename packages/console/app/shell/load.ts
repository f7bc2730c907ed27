/** Hooks for what a page loads, and for what its buttons do. */
import { useCallback, useEffect, useState } from 'preact/hooks'

export interface Loaded<T> {
  /** Undefined until the first answer for these inputs. It stays through a reload, and through one that fails. */
  readonly value: T | undefined
  readonly error: unknown
  readonly reload: () => void
}

/** Runs `load` whenever `inputs` change, and again `everyMs` after each answer while the page is seen. */
export function useLoad<T>(
  load: (signal: AbortSignal) => Promise<T>,
  inputs: readonly unknown[],
  everyMs?: number,
): Loaded<T> {
  const key = JSON.stringify(inputs)
  const [turn, setTurn] = useState(0)
  const [state, setState] = useState<{ key?: string; value?: T; error?: unknown }>({})
  const reload = useCallback(() => setTurn((last) => last + 1), [])
  useEffect(() => {
    const stop = new AbortController()
    let timer: number | undefined
    const again = (): void => {
      if (everyMs !== undefined) timer = setTimeout(() => (document.hidden ? again() : reload()), everyMs)
    }
    const settle = (outcome: { value: T } | { error: unknown }): void => {
      if (stop.signal.aborted) return
      setState((last) => ({ key, value: last.key === key ? last.value : undefined, ...outcome }))
      again()
    }
    load(stop.signal).then(
      (value) => settle({ value }),
      (error: unknown) => settle({ error }),
    )
    return () => {
      stop.abort()
      clearTimeout(timer)
    }
  }, [key, turn])
  const { value, error } = state.key === key ? state : {}
  return { value, error, reload }
}

export interface Action {
  readonly isBusy: boolean
  readonly error: unknown
  readonly run: (work: () => Promise<unknown>) => void
}

export function useAction(): Action {
  const [state, setState] = useState<Omit<Action, 'run'>>({ isBusy: false, error: undefined })
  const run: Action['run'] = (work) => {
    setState({ isBusy: true, error: undefined })
    work().then(
      () => setState({ isBusy: false, error: undefined }),
      (error: unknown) => setState({ isBusy: false, error }),
    )
  }
  return { ...state, run }
}
