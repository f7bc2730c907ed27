import type { QueryPool, Route } from '@shoal/gateway'
import type { ConsoleParts } from '../parts.ts'

export function dataRoutes(_parts: ConsoleParts, _pool: QueryPool): Route[] {
  return []
}
