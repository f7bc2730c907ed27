/** Spaces, folders and names, with what the caller may do to them. */
import { EncryptionKeyError, messageOf, ShoalError } from '@shoal/core'
import { parametersOf, sendJson, versionNumber, type Call, type Name, type Route } from '@shoal/gateway'
import {
  changeOfItem,
  ConcurrentVersionsError,
  parsePrefix,
  parseSpace,
  type Change,
  type StoredValue,
} from '@shoal/names'
import { z } from 'zod'
import type { ConsoleParts } from '../parts.ts'
import { permit } from './permit.ts'

const SPACE = z.strictObject({ name: z.string() })
const PREFIX = z.strictObject({ prefix: z.string() })
const NAME = z.strictObject({ name: z.string(), version: versionNumber.optional() })

interface Standing {
  /** None if the name is not bound, and several if they are concurrent. */
  readonly versions: readonly Change[]
  readonly isEncrypted?: boolean
  /** Why its start cannot be read now. */
  readonly problem?: string
}

export function browseRoutes(parts: ConsoleParts): Route[] {
  return [
    {
      method: 'POST',
      path: 'console/data/space',
      operation: 'ConsoleMakeSpace',
      answer: (call) => makeSpace(parts, call),
    },
    { method: 'GET', path: 'console/data/rights', operation: 'ConsoleRights', answer: showRights },
    { method: 'GET', path: 'console/data/name', operation: 'ConsoleName', answer: (call) => showName(parts, call) },
  ]
}

async function makeSpace({ entries }: ConsoleParts, call: Call): Promise<void> {
  const caller = await call.authenticate()
  const space = parseSpace(parametersOf(call, SPACE).name)
  await caller.require((principal) => principal.may('admin', space))
  await entries.create(space, 'on')
  await sendJson(call, { name: space })
}

async function showRights(call: Call): Promise<void> {
  const caller = await call.authenticate()
  const { space, key } = parsePrefix(parametersOf(call, PREFIX).prefix)
  let { principal } = caller
  await caller.require((current) => (principal = current).sees(space))
  await sendJson(call, {
    mayRead: principal.mayUnder('read', space, key),
    mayWrite: principal.mayUnder('write', space, key),
  })
}

async function showName(parts: ConsoleParts, call: Call): Promise<void> {
  const { name, version } = parametersOf(call, NAME)
  const { caller, space, key } = await permit(call, 'read', name)
  const standing = await standingOf(parts, { space, key }, version, call.signal)
  await sendJson(call, { ...standing, mayWrite: caller.principal.may('write', space, key) })
}

async function standingOf(
  parts: ConsoleParts,
  { space, key }: Name,
  version: number | undefined,
  signal: AbortSignal,
): Promise<Standing> {
  try {
    const { item } = await parts.entries.get(space, key, { version, signal })
    if (!item?.value) return { versions: [] }
    return { versions: [changeOfItem(space, item)], ...(await probe(parts, item.value, signal)) }
  } catch (error) {
    if (error instanceof ConcurrentVersionsError) return { versions: error.versions }
    throw error
  }
}

/** An entry does not say whether its value is encrypted: only the value does. */
async function probe(
  { values }: ConsoleParts,
  value: StoredValue,
  signal: AbortSignal,
): Promise<Omit<Standing, 'versions'>> {
  try {
    for await (const _ of values.read(value, { length: Math.min(1, value.size), signal })) break
    return {}
  } catch (error) {
    if (error instanceof EncryptionKeyError) return { isEncrypted: true }
    if (error instanceof ShoalError) return { problem: messageOf(error) }
    throw error
  }
}
