import type { JSX } from 'preact'
import type { SectionProps } from '../shell/place.ts'

export function DataSection(_props: SectionProps): JSX.Element {
  return <h1>Data</h1>
}
