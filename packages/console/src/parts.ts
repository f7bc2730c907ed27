import type { Services } from '@shoal/gateway'
import type { Repository } from '@shoal/repository'
import type { ClusterPort } from './cluster/ports.ts'

/** What the console needs from the node that it runs on. */
export interface ConsoleParts extends Pick<Services, 'entries' | 'values' | 'log'> {
  readonly repository: Repository
  readonly cluster: ClusterPort
}
