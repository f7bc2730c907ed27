/** A backup's own blocks: a start, pages of its index, and an end. Each links to the one before it. */
import * as dagCbor from '@ipld/dag-cbor'
import { countSchema, envelopeBlock, openEnvelope, Ref, requireVersion, sum } from '@shoal/core'
import type { Block, Envelope } from '@shoal/core'
import { lineSchema, MAX_LINE_PAGE, spacePolicySchema, weightOf, type Line, type SpacePolicy } from '@shoal/names'
import { z } from 'zod'
import { damaged, notABackup } from './car.ts'

const VERSION = 1
const [START, PAGE, END] = ['backup', 'backup-page', 'backup-end']

const startSchema = z.object({ space: z.string().max(63), policy: spacePolicySchema })
const endSchema = z.object({ policy: spacePolicySchema, revision: countSchema })
const pageSchema = z
  .array(lineSchema)
  .max(MAX_LINE_PAGE.lines)
  .refine((lines) => sum(lines.map(weightOf)) <= MAX_LINE_PAGE.sizeBytes)

type Start = z.infer<typeof startSchema>
export type End = z.infer<typeof endSchema>
type Part = { readonly previous: Ref } & ({ readonly lines: Line[] } | { readonly end: End })

export function startBlock({ space, policy }: Start): Block {
  return blockOf(START, [], { space, policy: defined(policy) })
}

export function pageBlock(previous: Ref, lines: readonly Line[]): Block {
  return blockOf(PAGE, [previous, ...valuesIn(lines)], lines)
}

export function endBlock(previous: Ref, { policy, revision }: End): Block {
  return blockOf(END, [previous], { policy: defined(policy), revision })
}

export function valuesIn(lines: readonly Line[]): Ref[] {
  return lines.flatMap(({ value }) => (value?.ref ? [Ref.decode(value.ref)] : []))
}

export function openStart(block: Block): Start {
  const envelope = envelopeIn(block)
  if (envelope?.kind !== START) throw notABackup()
  requireVersion('the backup', envelope.version, VERSION)
  return bodyOf(envelope, startSchema)
}

export function openPart(block: Block): Part {
  const envelope = envelopeIn(block)
  const [previous] = envelope?.links ?? []
  if (previous && envelope?.kind === PAGE) return { previous, lines: bodyOf(envelope, pageSchema) }
  if (previous && envelope?.kind === END) return { previous, end: bodyOf(envelope, endSchema) }
  throw damaged(`block ${block.ref.toString()} is out of place`)
}

function blockOf(kind: string, links: readonly Ref[], body: unknown): Block {
  return envelopeBlock({ kind, version: VERSION, links, body: dagCbor.encode(body) })
}

function envelopeIn(block: Block): Envelope | undefined {
  try {
    return block.ref.codec === 'raw' ? undefined : openEnvelope(block)
  } catch {
    return undefined
  }
}

function bodyOf<T>({ kind, body }: Envelope, schema: z.ZodType<T>): T {
  try {
    return schema.parse(dagCbor.decode(body))
  } catch {
    throw damaged(`a block of kind ${kind} is malformed`)
  }
}

/** dag-cbor has no `undefined`. */
function defined(policy: SpacePolicy): unknown {
  return JSON.parse(JSON.stringify(policy))
}
