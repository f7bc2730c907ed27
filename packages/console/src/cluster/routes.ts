/** The Cluster section's routes. All are for administrators. */
import { InvalidInputError, nameSchema, nodeIdSchema, Ref, SLOT_COUNT } from '@shoal/core'
import { HttpError, jsonOf, parametersOf, Seats, sendJson, wholeNumber } from '@shoal/gateway'
import type { Call, Caller, Route } from '@shoal/gateway'
import { z } from 'zod'
import type { ClusterPort, Trace, Whereabouts } from './ports.ts'

const MAX_OPEN_REQUESTS = 64

const ofNode = z.strictObject({ node: nodeIdSchema })
const ofBlocks = ofNode.extend({ after: z.string().optional() })
const ofValue = z.strictObject({
  ref: z.string().optional(),
  name: z.string().optional(),
  version: wholeNumber.pipe(z.number().min(1)).optional(),
})
const ofLookUp = ofValue.extend({
  node: nodeIdSchema,
  slot: wholeNumber.pipe(z.number().max(SLOT_COUNT - 1, `slots go from 0 to ${SLOT_COUNT - 1}`)).optional(),
})
const action = z.strictObject({ verb: z.enum(['add', 'start', 'stop', 'kill']), target: z.string().max(64) })

type Answer = (cluster: ClusterPort, call: Call, caller: Caller) => Promise<object>

export function clusterRoutes(cluster: ClusterPort): Route[] {
  const seats = new Seats(MAX_OPEN_REQUESTS, 'requests about the cluster')
  const route = (method: Route['method'], path: string, operation: string, answer: Answer): Route => ({
    method,
    path: `console/cluster/${path}`,
    operation,
    async answer(call) {
      const caller = await call.authenticate()
      await caller.require(({ isAdmin }) => isAdmin)
      await seats.hold(async () => sendJson(call, await answer(cluster, call, caller)))
    },
  })
  return [
    route('GET', 'overview', 'ConsoleCluster', () => cluster.overview()),
    route('GET', 'node', 'ConsoleNode', (_, call) => cluster.detail(parametersOf(call, ofNode).node)),
    route('GET', 'blocks', 'ConsoleBlocks', (_, call) => {
      const { node, after } = parametersOf(call, ofBlocks)
      return cluster.blocks(node, after === undefined ? undefined : Ref.from(after))
    }),
    route('GET', 'lookup', 'ConsoleLookUp', lookUp),
    route('GET', 'value', 'ConsoleLocate', locate),
    route('POST', 'act', 'ConsoleAct', act),
  ]
}

async function lookUp(cluster: ClusterPort, call: Call): Promise<Trace> {
  const { node, slot, ...value } = parametersOf(call, ofLookUp)
  if (slot === undefined) {
    const ref = await refOf(cluster, value, call.signal)
    return { ...(await cluster.trace(node, ref.slot)), ref: String(ref) }
  }
  if (Object.keys(value).length > 0) throw new InvalidInputError('give a slot, a ref or a name, and only one of them')
  return { ...(await cluster.trace(node, slot)), ref: null }
}

async function locate(cluster: ClusterPort, call: Call): Promise<Whereabouts> {
  return cluster.locate(await refOf(cluster, parametersOf(call, ofValue), call.signal), call.signal)
}

async function act({ harness }: ClusterPort, call: Call, caller: Caller): Promise<object> {
  if (harness === undefined)
    throw new HttpError(409, 'NO_HARNESS', 'nodes are controlled from here only on a cluster from `shoal cluster up`.')
  const { verb, target } = await jsonOf(call, caller, action)
  if (!nameSchema.safeParse(target).success)
    throw new InvalidInputError(
      'a name has letters, digits, dots, dashes or underscores, and starts with a letter or digit',
    )
  await harness.act(verb, target)
  return { verb, target }
}

async function refOf(
  cluster: ClusterPort,
  { ref, name, version }: z.infer<typeof ofValue>,
  signal: AbortSignal,
): Promise<Ref> {
  if (name !== undefined && ref === undefined) return cluster.refOf(name, version, signal)
  if (ref !== undefined && name === undefined && version === undefined) return Ref.from(ref)
  throw new InvalidInputError('give either a ref, or a name with an optional version')
}
