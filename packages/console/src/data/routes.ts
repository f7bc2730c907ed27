/** What the Data section needs beyond the JSON API. Every value is reached by its name, since grants say nothing of refs. */
import type { QueryPool, Route } from '@shoal/gateway'
import type { ConsoleParts } from '../parts.ts'
import { browseRoutes } from './browse-routes.ts'
import { documentRoutes } from './document-routes.ts'
import { valueRoutes } from './value-routes.ts'

export function dataRoutes(parts: ConsoleParts, pool: QueryPool): Route[] {
  return [...browseRoutes(parts), ...valueRoutes(parts), ...documentRoutes(parts, pool)]
}
