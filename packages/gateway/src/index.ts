export type * from './ports.ts'
export { startGateway } from './server.ts'

// The rest is for those who add routes.
export { lookUp, lookUpDocument, type Name } from './api/bound-name.ts'
export { failureOf } from './api/failure.ts'
export { jsonOf, parametersOf, versionNumber, wholeNumber } from './api/input.ts'
export { eventOf, sendJson, sendText } from './api/output.ts'
export type { QueryPool } from './api/queries/pool.ts'
export type { Call, Route } from './api/route.ts'
export { Seats } from './api/seats.ts'
export { cookieFor, requireOwnPage } from './auth/session.ts'
export type { Caller } from './caller.ts'
export { HttpError } from './http-error.ts'
