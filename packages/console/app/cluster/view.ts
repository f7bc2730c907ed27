/** What the views have in common. */
import type { Overview } from '../../src/cluster/views.ts'

export interface ViewProps {
  readonly cluster: Overview
  readonly parameters: URLSearchParams
}

/** A type and not an interface, so that it can be a request's parameters. */
type Subject = Partial<Record<'slot' | 'ref' | 'name' | 'version', string>>

export function subjectIn(parameters: URLSearchParams): Subject {
  return Object.fromEntries([...parameters].filter(([name]) => ['slot', 'ref', 'name', 'version'].includes(name)))
}

export function subjectTyped(text: string): Subject {
  if (text.includes('/')) return { name: text }
  return /^\s*\d+\s*$/.test(text) ? { slot: text.trim() } : { ref: text.trim() }
}

/** Empty if there is no subject. */
export function textOfSubject({ slot, ref, name }: Subject): string {
  return slot ?? ref ?? name ?? ''
}

/** A submit handler that gets the text of the form's fields. */
export function onFields(
  use: (field: (name: string) => string) => void,
): (event: SubmitEvent & { currentTarget: HTMLFormElement }) => void {
  return (event) => {
    event.preventDefault()
    const data = new FormData(event.currentTarget)
    use((name) => {
      const value = data.get(name)
      return typeof value === 'string' ? value : ''
    })
  }
}
