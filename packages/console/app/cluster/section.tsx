import type { JSX } from 'preact'
import type { SectionProps } from '../shell/place.ts'

export function ClusterSection(_props: SectionProps): JSX.Element {
  return <h1>Cluster</h1>
}
