/** What a node shows of its insides, when a console asks. None of it changes anything or reads a block. */
import { isAlive, MAX_MEMBERS, stateOf } from '@shoal/carp'
import { Circle, positionsOf } from '@shoal/chord'
import type { BlockPage, NodeDetail } from '@shoal/console'
import { compareText, countSchema, method, nameSchema, nodeIdSchema, nothingSchema, Ref } from '@shoal/core'
import { refSchema, slotSchema, type Slot, type Transport } from '@shoal/core'
import { CATALOG } from '@shoal/names'
import { keyOf, place, routeOf, type Participant } from '@shoal/overlay'
import { z } from 'zod'
import type { NodeSession } from './session.ts'

export const MAX_REFS_ASKED = 1000
const MAX_LISTED = 256
const BLOCKS_PER_PAGE = 15

type Insides = Pick<NodeSession, 'participant' | 'blockLog' | 'spaces'>

const control = { lane: 'control', timeoutMs: 3000 } as const
const listOf = <T>(item: z.ZodType<T>, max: number = MAX_LISTED): z.ZodType<readonly T[]> => z.array(item).max(max)

const detailSchema: z.ZodType<NodeDetail> = z.object({
  role: z.enum(['superpeer', 'firstCandidate', 'member']),
  successors: listOf(z.object({ group: nameSchema, follows: countSchema, isAlive: z.boolean() })),
  fingers: listOf(nameSchema),
  roster: listOf(
    z.object({
      id: nodeIdSchema,
      name: nameSchema,
      state: z.enum(['up', 'suspect', 'down', 'out', 'retired']),
      merit: z.number(),
      incarnation: countSchema,
    }),
    MAX_MEMBERS,
  ),
  spaces: listOf(z.object({ name: z.string(), part: z.enum(['leader', 'follower', 'replica']) })),
  spaceCount: countSchema,
})
const pageSchema: z.ZodType<BlockPage> = z.object({
  blocks: listOf(z.object({ ref: z.string(), slot: slotSchema, sizeBytes: countSchema })),
  isMore: z.boolean(),
})
const traceSchema = z.object({ path: listOf(nodeIdSchema), groups: listOf(nameSchema), holders: listOf(nodeIdSchema) })

export const describe = method({ ...control, name: 'node.describe', request: nothingSchema, response: detailSchema })
export const listBlocks = method({
  ...control,
  name: 'node.blocks',
  request: refSchema.nullable(),
  response: pageSchema,
})
export const trace = method({
  ...control,
  name: 'node.trace',
  timeoutMs: 20_000,
  request: slotSchema,
  response: traceSchema,
})
/** The size of each of these blocks that the node has. */
export const measure = method({
  ...control,
  name: 'node.measure',
  request: listOf(refSchema, MAX_REFS_ASKED),
  response: listOf(countSchema.nullable(), MAX_REFS_ASKED),
})

export function answerProbes(transport: Transport, insides: Insides): void {
  const { participant, blockLog } = insides
  transport.handle(describe, () => detailOf(insides))
  transport.handle(trace, (slot) => traceFrom(participant, slot))
  transport.handle(listBlocks, (after) => {
    const records = blockLog.scan(after ? Ref.decode(after) : undefined, BLOCKS_PER_PAGE + 1)
    const blocks = records.map(({ ref, sizeBytes }) => ({ ref: String(ref), slot: ref.slot, sizeBytes }))
    return { blocks: blocks.slice(0, BLOCKS_PER_PAGE), isMore: blocks.length > BLOCKS_PER_PAGE }
  })
  transport.handle(measure, (refs) => refs.map((bytes) => blockLog.sizeOf(Ref.decode(bytes)) ?? null))
}

function detailOf({ participant, spaces }: Insides): NodeDetail {
  const replicas = [...spaces.host.replicas.values()].filter(({ isBlank }) => !isBlank)
  const parts = [
    ...replicas.map(({ name, raft }) => ({
      name: name === CATALOG ? '(catalog)' : name,
      part: raft.leadership ? ('leader' as const) : ('follower' as const),
    })),
    ...spaces.mirrors.all.map(({ charter }) => ({ name: charter.name, part: 'replica' as const })),
  ]
  const roster = participant.membership.roster.members.map((member) => {
    const { id, name, merit, incarnation } = member
    return { id, name, merit, incarnation, state: stateOf(member) }
  })
  return {
    role: participant.role,
    successors: successorsOf(participant).slice(0, MAX_LISTED),
    fingers: [...participant.ring.table.links.fingers].sort().slice(0, MAX_LISTED),
    roster: roster.sort((a, b) => compareText(a.name, b.name)),
    spaces: parts.sort((a, b) => compareText(a.name, b.name)).slice(0, MAX_LISTED),
    spaceCount: parts.length,
  }
}

function successorsOf({ ring: { table }, overlay }: Participant): NodeDetail['successors'] {
  const home = table.own.group
  const circle = new Circle(table.standingsOf(table.entries.map(({ group }) => group)))
  const lists = table
    .standingsOf([home])
    .flatMap(positionsOf)
    .map((position) => circle.after(position + 1, overlay.settings.successors + 1).groups)
    .map((groups) => groups.filter(({ name }) => name !== home))
  const firsts = lists.map((list) => list.find(({ active }) => active)?.name)
  return Array.from(new Set(lists.flat()), ({ name }) => ({
    group: name,
    follows: firsts.filter((first) => first === name).length,
    isAlive: table.get(name)?.members.some(isAlive) ?? false,
  })).sort((a, b) => b.follows - a.follows || compareText(a.group, b.group))
}

/** It passes over the mapping table, which would hide the ring. */
async function traceFrom({ ring, overlay }: Participant, slot: Slot): Promise<z.infer<typeof traceSchema>> {
  const found = await ring.trace(keyOf(slot))
  return {
    path: found.path ?? [],
    groups: found.entries.map(({ group }) => group),
    holders: place(routeOf(found), slot, overlay.settings.replication).map(({ id }) => id),
  }
}
