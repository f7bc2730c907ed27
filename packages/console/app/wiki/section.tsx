import type { JSX } from 'preact'
import type { SectionProps } from '../shell/place.ts'

export function WikiSection(_props: SectionProps): JSX.Element {
  return <h1>Wiki</h1>
}
