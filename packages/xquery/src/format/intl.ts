/** What `Intl` needs round it: its formatters are slow to make, and it throws at a name that it does not know. */
import { detached } from '@shoal/core'
import { spend } from '../runtime/wait.ts'

const MAX_REMEMBERED = 500
const MAX_NAME_CHARS = 100
const STEPS_PER_LOOKUP = 5000

/** Remembers what `lookUp` gives for a name. The answer is undefined if `Intl` refuses the name. */
export function remembered<T>(lookUp: (name: string) => T | undefined): (name: string) => T | undefined {
  const answers = new Map<string, T | undefined>()
  return (name) => {
    if (name.length > MAX_NAME_CHARS) return undefined
    if (answers.has(name)) return answers.get(name)
    if (answers.size >= MAX_REMEMBERED) answers.clear()
    spend(STEPS_PER_LOOKUP)
    try {
      answers.set(detached(name), lookUp(name))
    } catch (error) {
      if (!(error instanceof RangeError)) throw error
      answers.set(detached(name), undefined)
    }
    return answers.get(name)
  }
}

export function partOf(format: Intl.DateTimeFormat, epochMs: number, type: Intl.DateTimeFormatPartTypes): string {
  return format.formatToParts(epochMs).find((part) => part.type === type)?.value ?? ''
}
