/** The open part of a document's tree. An open element holds one page of its children, and a closed one nothing. */
import { useEffect, useMemo, useState } from 'preact/hooks'
import { get } from '../shell/api.ts'
import type { Branch, Entry, Outline } from './shapes.ts'

export const PAGE_CHILDREN = 100
const MAX_OPEN = 64

/** A path has a child's index for each level, as in `/0/12`. The document's is empty. */
export type Row = { readonly id: string; readonly parent: string; readonly level: number } & (
  | { readonly type: 'node'; readonly node: Outline; readonly siblingCount: number; readonly isOpen: boolean }
  | { readonly type: 'earlier' | 'later'; readonly offset: number; readonly count: number }
)

interface Branches {
  /** In the order in which they are shown. */
  readonly rows: readonly Row[]
  readonly loading: string | undefined
  readonly error: unknown
  /** Resolves with the path of the first node of the page, if it came. */
  readonly show: (path: string, offset: number) => Promise<string | undefined>
  readonly close: (path: string) => void
}

type Open = ReadonlyMap<string, Branch & { readonly offset: number }>

export function useBranches({ name, version }: Entry): Branches {
  const [open, setOpen] = useState<Open>(new Map())
  const [status, setStatus] = useState<{ loading?: string; error?: unknown }>({})
  // One request at a time: the last thing that the user asked for wins.
  const latest = useMemo(() => ({ turn: 0, stop: new AbortController() }), [])

  const fetchPage = async (path: string, offset: number): Promise<Branch | undefined> => {
    const turn = ++latest.turn
    setStatus({ loading: path })
    try {
      const parameters = { name, version, path, offset, limit: PAGE_CHILDREN }
      const branch = await get<Branch>('console/data/tree', parameters, latest.stop.signal)
      if (turn !== latest.turn) return undefined
      setOpen((last) => trimmed(without(last, path), path).set(path, { ...branch, offset }))
      setStatus({})
      return branch
    } catch (error) {
      if (turn === latest.turn) setStatus({ error })
      return undefined
    }
  }
  const show: Branches['show'] = async (path, offset) => {
    const first = (await fetchPage(path, offset))?.nodes[0]
    return first && `${path}/${first.index}`
  }

  useEffect(() => {
    void fetchPage('', 0).then((top) => {
      const root = top?.nodes.find(({ childCount }) => childCount > 0)
      return root && fetchPage(`/${root.index}`, 0)
    })
    return () => latest.stop.abort()
  }, [])
  const rows = useMemo(() => rowsOf(open, '', 1), [open])
  return {
    rows,
    loading: status.loading,
    error: status.error,
    show,
    close: (path) => setOpen((last) => without(last, path)),
  }
}

function rowsOf(open: Open, parent: string, level: number): Row[] {
  const branch = open.get(parent)
  if (!branch) return []
  const { offset, childCount } = branch
  const rows = branch.nodes.flatMap((node): Row[] => {
    const id = `${parent}/${node.index}`
    return [
      { type: 'node', id, parent, level, node, siblingCount: childCount, isOpen: open.has(id) },
      ...rowsOf(open, id, level + 1),
    ]
  })
  const turner = (type: 'earlier' | 'later', to: number, count: number): Row[] =>
    count > 0 ? [{ type, id: `${parent}/${type}`, parent, level, offset: to, count }] : []
  const end = offset + PAGE_CHILDREN
  return [
    ...turner('earlier', Math.max(0, offset - PAGE_CHILDREN), offset),
    ...rows,
    ...turner('later', end, childCount - end),
  ]
}

function without(open: Open, path: string): Open {
  return new Map([...open].filter(([other]) => !isWithin(other, path)))
}

/** Makes room by closing the element that was opened first, of those that are not on the way to `path`. */
function trimmed(open: Open, path: string): Map<string, Branch & { readonly offset: number }> {
  const oldest = open.size < MAX_OPEN ? undefined : [...open.keys()].find((other) => !isWithin(path, other))
  return new Map(oldest === undefined ? open : without(open, oldest))
}

function isWithin(path: string, ancestor: string): boolean {
  return `${path}/`.startsWith(`${ancestor}/`)
}
