import type { JSX } from 'preact'
import { useRef, useState } from 'preact/hooks'
import { Failure } from '../shell/states.tsx'
import { startUploads } from './transfers.ts'

/** Takes files by a picker or a drop, and names each by `prefix` and its own name. */
export function Uploader({ prefix }: { prefix: string }): JSX.Element {
  const picker = useRef<HTMLInputElement>(null)
  const [asXml, setAsXml] = useState(false)
  const [isOver, setOver] = useState(false)
  const [error, setError] = useState<unknown>()
  const take = (files: FileList | null | undefined): void => {
    try {
      startUploads(prefix, Array.from(files ?? []), asXml)
      setError(undefined)
    } catch (refusal) {
      setError(refusal)
    }
  }
  const drop = (event: DragEvent): void => {
    event.preventDefault()
    setOver(false)
    const hasFolder = Array.from(event.dataTransfer?.items ?? []).some((item) => item.webkitGetAsEntry()?.isDirectory)
    if (hasFolder) setError(new Error('drop files, not folders. `shoal put -r` stores a folder.'))
    else take(event.dataTransfer?.files)
  }
  return (
    <>
      <div
        class={`row data-drop ${isOver ? 'over' : ''}`}
        onDragOver={(event) => (event.preventDefault(), setOver(true))}
        onDragLeave={() => setOver(false)}
        onDrop={drop}
      >
        <button class="primary" onClick={() => picker.current?.click()}>
          Upload files
        </button>
        <span class="muted">or drop them here</span>
        <label class="row">
          <input type="checkbox" checked={asXml} onChange={({ currentTarget }) => setAsXml(currentTarget.checked)} />
          Import as XML documents
        </label>
        <input
          ref={picker}
          type="file"
          multiple
          hidden
          onChange={({ currentTarget }) => {
            take(currentTarget.files)
            // Or choosing the same file again would be no change.
            currentTarget.value = ''
          }}
        />
      </div>
      <Failure error={error} />
    </>
  )
}
