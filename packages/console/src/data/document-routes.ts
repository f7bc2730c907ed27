/** A document's tree, and what differs between two of its versions. Workers do both, so neither can stall the node. */
import { lookUpDocument, parametersOf, Seats, sendJson, versionNumber, wholeNumber } from '@shoal/gateway'
import type { Call, QueryPool, Route } from '@shoal/gateway'
import { z } from 'zod'
import type { ConsoleParts } from '../parts.ts'
import { permit } from './permit.ts'

/** This also bounds our part of the queue for the workers. */
const MAX_JOBS = 32
const MAX_CHILDREN = 200

const TREE = z.strictObject({
  name: z.string(),
  version: versionNumber,
  path: z
    .string()
    .regex(/^(\/\d{1,15})*$/, 'expected indexes, such as /0/12')
    .transform((path) => path.split('/').slice(1).map(Number)),
  offset: wholeNumber.default(0),
  limit: wholeNumber.pipe(z.number().min(1).max(MAX_CHILDREN)).default(MAX_CHILDREN),
})
const DIFF = z.strictObject({ name: z.string(), from: versionNumber, to: versionNumber })

export function documentRoutes({ entries }: ConsoleParts, pool: QueryPool): Route[] {
  const seats = new Seats(MAX_JOBS, 'trees and diffs')
  const tree = async (call: Call): Promise<void> => {
    const { signal } = call
    const { name, version, ...window } = parametersOf(call, TREE)
    const permitted = await permit(call, 'read', name)
    await seats.hold(async () => {
      const { value } = await lookUpDocument(entries, permitted, { version, signal })
      await sendJson(call, await pool.branch(value.ref, window, signal))
    })
  }
  const diff = async (call: Call): Promise<void> => {
    const { signal } = call
    const { name, from, to } = parametersOf(call, DIFF)
    const permitted = await permit(call, 'read', name)
    await seats.hold(async () => {
      const earlier = await lookUpDocument(entries, permitted, { version: from, signal })
      const later = await lookUpDocument(entries, permitted, { version: to, signal })
      await sendJson(call, await pool.diff(earlier.value.ref, later.value.ref, signal))
    })
  }
  return [
    { method: 'GET', path: 'console/data/tree', operation: 'ConsoleTree', answer: tree },
    { method: 'GET', path: 'console/data/diff', operation: 'ConsoleDiff', answer: diff },
  ]
}
