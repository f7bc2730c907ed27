import type { JSX } from 'preact'
import { formatBytes } from '../shell/format.ts'
import { cancel, clearEnded, isActive, type Transfer } from './transfers.ts'

const TONES = { waiting: '', running: '', done: 'good', cancelled: 'warn', failed: 'bad' }

export function TransferList({ transfers }: { transfers: readonly Transfer[] }): JSX.Element | null {
  if (transfers.length === 0) return null
  const active = transfers.filter(isActive)
  const failedCount = transfers.filter(({ state }) => state === 'failed').length
  return (
    <section class="card stack data-transfers" aria-label="Transfers">
      <div class="row">
        <h2>Transfers</h2>
        <span class="muted grow" role="status">
          {transfers.length - active.length} of {transfers.length} ended{failedCount > 0 && `, ${failedCount} failed`}
        </span>
        {active.length > 1 && <button onClick={() => active.forEach(cancel)}>Cancel all</button>}
        {active.length < transfers.length && <button onClick={clearEnded}>Clear</button>}
      </div>
      <ul>
        {[...active, ...transfers.filter((transfer) => !isActive(transfer)).reverse()].map((transfer) => (
          <Row key={transfer.id} transfer={transfer} />
        ))}
      </ul>
    </section>
  )
}

function Row({ transfer }: { transfer: Transfer }): JSX.Element {
  const { name, state, doneBytes, sizeBytes, note } = transfer
  return (
    <li class="row">
      <span class="grow">{name}</span>
      {state === 'running' && <progress aria-label={name} value={doneBytes} max={sizeBytes || 1} />}
      <span class={`badge ${TONES[state]}`}>{labelOf(transfer)}</span>
      {isActive(transfer) && (
        <button aria-label={`Cancel ${name}`} onClick={() => cancel(transfer)}>
          Cancel
        </button>
      )}
      {note && <p class="muted sentence">{note}</p>}
    </li>
  )
}

function labelOf({ state, direction, doneBytes, sizeBytes, note }: Transfer): string {
  if (state === 'done') return direction === 'up' ? 'uploaded' : note ? 'started' : 'downloaded'
  if (state !== 'running') return state
  return direction === 'up' && doneBytes === sizeBytes
    ? 'storing'
    : `${formatBytes(doneBytes)} of ${formatBytes(sizeBytes)}`
}
