/** Two edits of the same words, with their lines side by side. The draft stays as it was until the user has chosen. */
import type { JSX } from 'preact'
import { useState } from 'preact/hooks'
import type { Conflict, Region } from '../../src/wiki/types.ts'
import { plural } from '../shell/format.ts'
import { useSaveKey, type Editing } from './editing.ts'
import { focus, nameOf } from './parts.tsx'

const CHOICES = { both: 'Keep both', mine: 'Keep mine', theirs: 'Keep theirs' }
type Choice = keyof typeof CHOICES

export function ConflictView({ conflict, editing }: { conflict: Conflict; editing: Editing }): JSX.Element {
  const { current, regions, tags } = conflict
  const [choices, setChoices] = useState<Readonly<Record<number, Choice>>>({})
  const who = nameOf(current.user)
  const places = regions.flatMap((region, at) => ('mine' in region ? [{ ...region, at }] : []))
  const settle = (): void => {
    const text = regions.flatMap((region, at) => linesOf(region, choices[at])).join('\n')
    editing.change({ text, tags: tags.join(', '), base: { id: current.id, text: current.text, tags: current.tags } })
    editing.dismiss()
  }
  const save = (): void => {
    settle()
    editing.save()
  }
  useSaveKey(save)
  return (
    <>
      <div class="notice warn" role="alert" tabIndex={-1} ref={focus}>
        You and {who} changed the same lines in {plural(places.length, 'place')}. Nothing is saved yet. Choose what to
        keep: the rest has merged.
      </div>
      {places.map(({ mine, theirs, at }, index) => (
        <section key={at} class="card stack">
          <h2>
            Conflict {index + 1} of {places.length}
          </h2>
          <Context regions={regions.slice(Math.max(0, at - 4), at)} />
          <div class="wiki-pair">
            <Side label="Your text" lines={mine} isKept={choices[at] !== 'theirs'} />
            <Side label={`Saved by ${who}`} lines={theirs} isKept={choices[at] !== 'mine'} />
          </div>
          <div class="row" role="radiogroup" aria-label={`What to keep of conflict ${index + 1}`}>
            {(['both', 'mine', 'theirs'] as const).map((choice) => (
              <label key={choice} class="wiki-choice">
                <input
                  type="radio"
                  name={`conflict-${at}`}
                  checked={choice === (choices[at] ?? 'both')}
                  onChange={() => setChoices({ ...choices, [at]: choice })}
                />
                {CHOICES[choice]}
              </label>
            ))}
          </div>
        </section>
      ))}
      <div class="row">
        <button class="primary" onClick={save}>
          Save
        </button>
        <button onClick={settle}>Edit the result</button>
        <button onClick={editing.dismiss}>Back to my draft</button>
      </div>
    </>
  )
}

function Context({ regions }: { regions: readonly Region[] }): JSX.Element | null {
  const line = regions.flatMap((region) => ('lines' in region ? region.lines : [])).findLast((line) => line.trim())
  return line ? <p class="muted wiki-context">After “{line}”</p> : null
}

function Side({ label, lines, isKept }: { label: string; lines: readonly string[]; isKept: boolean }): JSX.Element {
  return (
    <figure class={`wiki-side ${isKept ? 'good' : 'bad'}`}>
      <figcaption>
        {label}
        {!isKept && ' (left out)'}
      </figcaption>
      {lines.length > 0 ? <pre dir="auto">{lines.join('\n')}</pre> : <p class="muted">These lines were removed.</p>}
    </figure>
  )
}

function linesOf(region: Region, choice: Choice = 'both'): readonly string[] {
  if ('lines' in region) return region.lines
  if (choice !== 'both') return region[choice]
  const { mine, theirs } = region
  // Without a blank line, Markdown would run the two together.
  return [...theirs, ...(mine.length > 0 && theirs.length > 0 ? [''] : []), ...mine]
}
