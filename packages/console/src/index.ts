/** The browser app's files, and the routes that only it uses. Unlike the JSON API's, they are no promise. */
import type { QueryPool, Route } from '@shoal/gateway'
import { assetRoutes } from './assets.ts'
import { clusterRoutes } from './cluster/routes.ts'
import { dataRoutes } from './data/routes.ts'
import type { ConsoleParts } from './parts.ts'
import { sessionRoutes } from './session.ts'
import { guardingHistory } from './wiki-history.ts'
import { wikiRoutes } from './wiki/routes.ts'

export type * from './cluster/ports.ts'

export function consoleRoutes(parts: ConsoleParts, pool: QueryPool): Route[] {
  return [
    ...assetRoutes(),
    ...sessionRoutes(),
    ...clusterRoutes(parts.cluster),
    ...dataRoutes(parts, pool),
    ...wikiRoutes(parts).map(guardingHistory),
  ]
}
