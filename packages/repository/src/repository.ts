import type { Ports } from './ports.ts'
import type { Repository } from './types.ts'

export function repositoryOn(_ports: Ports): Repository {
  return {} as Repository
}
