/** A page's files. */
import type { JSX } from 'preact'
import { useRef, useState } from 'preact/hooks'
import type { PageView } from '../../src/wiki/types.ts'
import { upload } from '../shell/api.ts'
import { formatBytes } from '../shell/format.ts'
import { useAction } from '../shell/load.ts'
import { Failure } from '../shell/states.tsx'
import { useWiki } from './wiki.ts'

export function Attachments({ view, onChange }: { view: PageView; onChange: () => void }): JSX.Element {
  const { title, attachments, mayWrite } = view
  const owner = { title, id: view.page?.id }
  const wiki = useWiki()
  const action = useAction()
  const picker = useRef<HTMLInputElement>(null)
  const [sending, setSending] = useState<{ file: File; sentBytes: number; stop: AbortController }>()

  const send = async (files: readonly File[]): Promise<void> => {
    const stop = new AbortController()
    try {
      for (const file of files) {
        const isThere = attachments.some(({ name }) => name === file.name)
        if (isThere && !confirm(`Replace the attachment “${file.name}”?`)) continue
        const onProgress = (sentBytes: number): void => setSending({ file, sentBytes, stop })
        onProgress(0)
        await upload('console/wiki/attach', wiki.within({ ...owner, name: file.name }), file, {
          onProgress,
          signal: stop.signal,
        })
        onChange()
      }
    } catch (error) {
      if (!stop.signal.aborted) throw error
    } finally {
      setSending(undefined)
    }
  }
  const choose = (input: HTMLInputElement): void => {
    const files = [...(input.files ?? [])]
    input.value = ''
    action.run(() => send(files))
  }
  const remove = (name: string): void => {
    if (confirm(`Remove the attachment “${name}”?`))
      action.run(() => wiki.post('detach', { ...owner, name }).then(onChange))
  }

  return (
    <section class="card stack">
      <h2>Attachments</h2>
      {attachments.length === 0 && <p class="muted">This page has none.</p>}
      {attachments.map(({ name, sizeBytes }) => (
        <div key={name} class="row">
          <span class="grow">
            <a href={wiki.url('attachment', { title, name })} download={name}>
              {name}
            </a>{' '}
            <span class="muted wiki-byline">{formatBytes(sizeBytes)}</span>
          </span>
          {mayWrite && (
            <button
              class="wiki-small"
              aria-label={`Remove ${name}`}
              disabled={action.isBusy}
              onClick={() => remove(name)}
            >
              Remove
            </button>
          )}
        </div>
      ))}
      <Failure error={action.error} />
      {sending && (
        <div class="row">
          <label class="grow">
            {sending.file.name}
            <progress value={sending.sentBytes} max={sending.file.size || 1} />
          </label>
          <button onClick={() => sending.stop.abort()}>Stop</button>
        </div>
      )}
      {mayWrite && !sending && (
        <div>
          <button disabled={action.isBusy} onClick={() => picker.current?.click()}>
            Attach files
          </button>
          <input ref={picker} type="file" multiple hidden onChange={(event) => choose(event.currentTarget)} />
        </div>
      )}
    </section>
  )
}
