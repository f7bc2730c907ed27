/** Editing a page. */
import type { JSX } from 'preact'
import { useEffect, useMemo, useState } from 'preact/hooks'
import type { PageView } from '../../src/wiki/types.ts'
import { useAction, type Loaded } from '../shell/load.ts'
import { Empty, Failure, When } from '../shell/states.tsx'
import { ConflictView } from './conflict.tsx'
import { draftsOf, type Draft } from './drafts.ts'
import { draftOf, useEditing, useSaveKey, type Editing } from './editing.ts'
import { LOCK_CHECK_MS, LockNote, useHeldLock } from './lock.tsx'
import { Markdown } from './markdown.tsx'
import { focus, nameOf, Note, PageHead } from './parts.tsx'
import { useLive, useWiki } from './wiki.ts'

const PREVIEW_DELAY_MS = 200

export function EditView({ title }: { title: string }): JSX.Element {
  const wiki = useWiki()
  const loaded = useLive<PageView>('page', { title, redirect: 'no' }, LOCK_CHECK_MS)
  const kept = useMemo(() => draftsOf(wiki).find((draft) => draft.title === title), [])
  // An open editor stays, whatever happens to the page or to the user's rights.
  const first = useMemo(
    () => kept ?? (loaded.value?.mayWrite ? draftOf(title, loaded.value.page) : undefined),
    [loaded.value === undefined],
  )
  return (
    <>
      <PageHead title={title} tab="edit" />
      {first ? (
        <Editor first={first} isResumed={kept !== undefined} loaded={loaded} />
      ) : (
        <When loaded={loaded}>
          {() => (
            <div class="card">
              <Empty title="You may not change this page">
                You lack the right to write here, or an administrator has yet to save this wiki's first page.
              </Empty>
            </div>
          )}
        </When>
      )}
    </>
  )
}

function Editor({
  first,
  isResumed,
  loaded,
}: {
  first: Draft
  isResumed: boolean
  loaded: Loaded<PageView>
}): JSX.Element {
  const editing = useEditing(first)
  const { draft, obstacle, saving } = editing
  const view = loaded.value
  useHeldLock(view, loaded.reload)
  if (typeof obstacle === 'object') return <ConflictView conflict={obstacle} editing={editing} />
  const recreate = (): void => {
    editing.change({ base: null })
    editing.save()
  }
  return (
    <>
      {view && <LockNote view={view} onChange={loaded.reload} />}
      {isResumed && draft === first && <Note>This is the draft that you left. It is not saved yet.</Note>}
      {!editing.isKept && <Note tone="bad">This browser cannot keep your draft. Save before you leave.</Note>}
      {obstacle === 'deleted' ? (
        <Note tone="warn" action={<button onClick={recreate}>Create it again</button>}>
          This page was deleted while you were editing. Your text is still here.
        </Note>
      ) : (
        view && !saving.isBusy && <Meanwhile draft={draft} view={view} />
      )}
      <Form editing={editing} loaded={loaded} />
    </>
  )
}

function Meanwhile({ draft: { base }, view: { page } }: { draft: Draft; view: PageView }): JSX.Element | null {
  if (page === null || (page.isDeleted ? base === null : page.text === base?.text)) return null
  const who = nameOf(page.user)
  if (page.isDeleted)
    return <Note tone="warn">{who} has deleted this page. When you save, you can create it again.</Note>
  if (base && base.id !== page.id) return <Note>{who} has renamed this page. Your edit will follow it.</Note>
  return <Note>{who} has saved this page since you began. When you save, the two edits are merged.</Note>
}

function Form({ editing, loaded }: { editing: Editing; loaded: Loaded<PageView> }): JSX.Element {
  const { draft, saving, change, save, discard } = editing
  const wiki = useWiki()
  const locking = useAction()
  const view = loaded.value
  useSaveKey(save)
  const field = (name: 'text' | 'tags' | 'message'): object => ({
    value: draft[name],
    readOnly: saving.isBusy,
    dir: 'auto',
    onInput: ({ currentTarget }: { currentTarget: { value: string } }) => change({ [name]: currentTarget.value }),
  })
  const lock = (): void => locking.run(() => wiki.post('lock', { title: view?.title }).then(loaded.reload))
  return (
    <form class="wiki-pair" onSubmit={(event) => (event.preventDefault(), save())}>
      <div class="card stack">
        <label for="wiki-source">Text</label>
        <textarea id="wiki-source" ref={focus} rows={15} {...field('text')} />
        <p class="muted wiki-hint">
          Markdown. <code>[[Page]]</code> links to a page, and <code>![](photo.png)</code> shows an attachment.
        </p>
        <div class="wiki-pair">
          <label>
            Tags
            <input placeholder="With commas between" {...field('tags')} />
          </label>
          <label>
            What changed
            <input placeholder="Optional" maxLength={200} {...field('message')} />
          </label>
        </div>
        <Failure error={saving.error ?? locking.error} />
        {saving.error !== undefined && <p class="muted">Your text is still here, and it is safe to save again.</p>}
        <div class="row">
          <button class="primary" disabled={saving.isBusy}>
            {saving.isBusy ? 'Saving…' : 'Save'}
          </button>
          <button type="button" onClick={discard}>
            Discard
          </button>
          {view?.page?.isDeleted === false && !view.lock && (
            <button type="button" title="Keep others from saving this page" disabled={locking.isBusy} onClick={lock}>
              Lock
            </button>
          )}
          <span class="muted wiki-hint wide-only">Ctrl+Enter saves</span>
        </div>
      </div>
      <Preview title={draft.title} text={draft.text} />
    </form>
  )
}

function Preview({ title, text }: { title: string; text: string }): JSX.Element {
  const [shown, setShown] = useState(text)
  useEffect(() => {
    const timer = setTimeout(() => setShown(text), PREVIEW_DELAY_MS)
    return () => clearTimeout(timer)
  }, [text])
  return (
    <section class="card stack" aria-label="Preview">
      <span class="muted">Preview</span>
      {shown.trim() ? <Markdown title={title} text={shown} /> : <Empty title="Nothing to show yet" />}
    </section>
  )
}
