import type { Route } from '@shoal/gateway'
import type { ConsoleParts } from '../parts.ts'

export function wikiRoutes(_parts: ConsoleParts): Route[] {
  return []
}
