/** The state of one edit, from the first key to the save. */
import { useEffect, useLayoutEffect, useRef, useState } from 'preact/hooks'
import type { Conflict, Edit, Page, SaveResult } from '../../src/wiki/types.ts'
import { useAction, type Action } from '../shell/load.ts'
import { dropDraft, keepDraft, newSaveId, type Draft } from './drafts.ts'
import { useWiki } from './wiki.ts'

const SAVE_TIMEOUT_MS = 60_000

export interface Editing {
  readonly draft: Draft
  /** False if the browser's storage has refused the draft. */
  readonly isKept: boolean
  readonly saving: Action
  /** Why the last save was not made. */
  readonly obstacle: Conflict | 'deleted' | undefined
  readonly change: (changes: Partial<Draft>) => void
  readonly save: () => void
  readonly discard: () => void
  readonly dismiss: () => void
}

export function draftOf(title: string, page: Page | null): Draft {
  const base = page && !page.isDeleted ? { id: page.id, text: page.text, tags: page.tags } : null
  return { title, base, text: base?.text ?? '', tags: base?.tags.join(', ') ?? '', message: '', saveId: newSaveId() }
}

export function useEditing(first: Draft): Editing {
  const wiki = useWiki()
  const saving = useAction()
  const [draft, setDraft] = useState(first)
  const [isKept, setKept] = useState(true)
  const [obstacle, setObstacle] = useState<Editing['obstacle']>()
  // A key can change the draft and another save it before the next drawing.
  const latest = useRef(draft)
  const isOpen = useRef(true)
  useEffect(() => () => void (isOpen.current = false), [])
  useEffect(() => {
    const warn = (event: Event): void => event.preventDefault()
    if (!isKept) addEventListener('beforeunload', warn)
    return () => removeEventListener('beforeunload', warn)
  }, [isKept])

  const change: Editing['change'] = (changes) => {
    const next = { ...latest.current, ...changes, saveId: newSaveId() }
    latest.current = next
    setDraft(next)
    setKept(keepDraft(wiki, next))
  }
  const send = async (sent: Draft): Promise<void> => {
    const signal = AbortSignal.timeout(SAVE_TIMEOUT_MS)
    const result = await wiki.post<SaveResult>('save', {}, editOf(sent), { signal })
    if (result.outcome === 'conflict') return setObstacle(result)
    if (result.outcome === 'deleted') return setObstacle('deleted')
    dropDraft(wiki, sent)
    if (isOpen.current) wiki.go('page', { title: result.title, merged: result.outcome === 'merged' || undefined })
  }
  const save = (): void => {
    if (saving.isBusy) return
    setObstacle(undefined)
    saving.run(() => send(latest.current))
  }
  const discard = (): void => {
    const { title, text, base } = latest.current
    if (text !== (base?.text ?? '') && !confirm('Discard your changes?')) return
    dropDraft(wiki, latest.current)
    wiki.go('page', { title })
  }
  return { draft, isKept, saving, obstacle, change, save, discard, dismiss: () => setObstacle(undefined) }
}

function editOf(draft: Draft): Edit {
  // A program may have given a tag with a comma in it.
  if (draft.tags === draft.base?.tags.join(', ')) return { ...draft, tags: draft.base.tags }
  return { ...draft, tags: [...new Set(draft.tags.split(/[,，、]/).map((tag) => tag.trim()))].filter(Boolean) }
}

function isSaveKey({ ctrlKey, metaKey, key }: KeyboardEvent): boolean {
  return (ctrlKey || metaKey) && (key === 'Enter' || key.toLowerCase() === 's')
}

/** Ctrl+Enter and Ctrl+S, wherever the focus is. */
export function useSaveKey(save: () => void): void {
  const latest = useRef(save)
  latest.current = save
  useLayoutEffect(() => {
    const onKey = (event: KeyboardEvent): void => {
      if (!isSaveKey(event)) return
      event.preventDefault()
      // A key that is held down must not settle a conflict that nobody has seen.
      if (!event.repeat) latest.current()
    }
    addEventListener('keydown', onKey)
    return () => removeEventListener('keydown', onKey)
  }, [])
}
