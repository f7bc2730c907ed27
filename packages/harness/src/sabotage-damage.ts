/** The safeguards against damage, taken away from outside. */
import {
  decodeWalFile,
  encodeWalBatch,
  encodeWalHeader,
  FIRST_BATCH_OFFSET,
  TABLE_FOLDER,
  WAL_FOLDER,
} from '@shoal/names'
import type { NodeSession } from '@shoal/node'
import { z } from 'zod'
import type { SimDisk, SimTransport } from './sim/index.ts'

export const DAMAGE_SAFEGUARDS = ['checksums', 'log-ends', 'doubt', 'digests', 'small-values', 'old-copies']

/** Flipping these bits, which are CRC-32's own polynomial, leaves the checksum of any page around them as it was. */
const UNSEEN_BY_CRC = [0x41, 0x06, 0x71, 0xdb, 0x01]

const greetedSchema = z.looseObject({ greeting: z.array(z.unknown()) })
const comparisonSchema = z.object({ space: z.string(), index: z.number() })

/** For each start of a node, before it reads anything. */
export function sabotageFiles(without: string | undefined, disk: SimDisk, isFirstStart: boolean): void {
  if (without === 'checksums' && isFirstStart) hideFromChecksums(disk)
  if (without === 'log-ends') endLogAtFirstFault(disk)
}

/** No greeting then says that its sender, or its receiver, has fallen behind what was heard of it. */
export function sabotageGreetings(without: string | undefined, transport: SimTransport): void {
  if (without !== 'old-copies') return
  const call = transport.call.bind(transport)
  const blind = <T>(message: T): T => {
    const [run, , position, timeMs, isTwin, isFull] = greetedSchema.parse(message).greeting
    return { ...message, greeting: [run, Number.MAX_SAFE_INTEGER, position, timeMs, isTwin, isFull, '', 0] }
  }
  transport.call = async (peer, method, request, options) =>
    method.name.startsWith('names.post')
      ? blind(await call(peer, method, blind(request), options))
      : call(peer, method, request, options)
}

export function sabotageReplicas(without: string | undefined, session: NodeSession): void {
  if (without === 'doubt') endDoubtAtOnce(session)
  if (without === 'digests') agreeWithCollection(session)
  // A checkpoint then removes entries whose values are only in memory.
  if (without === 'small-values') session.blockLog.flush = async () => undefined
}

/**
 * Damage to a file of the table of names becomes damage that its checksums cannot see. It goes to the start of a deflated
 * page, which then does not inflate. Elsewhere it could make a page that a reader never gets to the end of.
 */
function hideFromChecksums(disk: SimDisk): void {
  const overwrite = disk.overwrite.bind(disk)
  disk.overwrite = (path, damaged) => {
    const bytes = Buffer.from(disk.peek(path))
    // A plain page starts with a zero.
    const isTarget = path.startsWith(TABLE_FOLDER) && path.endsWith('.run') && bytes[0] !== 0
    if (!isTarget || damaged?.length !== bytes.length) return overwrite(path, damaged)
    UNSEEN_BY_CRC.forEach((bits, at) => bytes.writeUInt8(bytes.readUInt8(at) ^ bits, at))
    overwrite(path, bytes)
  }
}

/** As a log does that takes every bad batch for a torn tail, and has no header to say where it should end. */
function endLogAtFirstFault(disk: SimDisk): void {
  for (const path of disk.paths(WAL_FOLDER)) if (disk.peek(path).length === 0) disk.overwrite(path, undefined)
  const path = disk.paths(WAL_FOLDER).at(-1)
  if (path === undefined) return
  const file = Number.parseInt(path.slice(WAL_FOLDER.length + 1), 10)
  const sound = decodeWalFile(file, disk.peek(path)).batches.filter(({ number }, at) => number === file + at)
  const last = file + sound.length - 1
  let bytes = Buffer.concat(encodeWalHeader(file, { written: last, synced: last }), FIRST_BATCH_OFFSET)
  for (const batch of sound) bytes = Buffer.concat([bytes, ...encodeWalBatch(file, bytes.length, batch)])
  disk.overwrite(path, bytes)
}

/** A replica in doubt is told at once, in every member's name, that it has promised nothing. So it votes. */
function endDoubtAtOnce({ spaces: { host } }: NodeSession): void {
  for (const { raft } of host.replicas.values()) {
    const ready = raft.ready.bind(raft)
    raft.ready = () => {
      const work = ready()
      for (const message of work.sendAfterSync) {
        if (message.type !== 'askLog') continue
        const { from, to, term, nonce } = message
        const { last, members, commit } = raft.log
        const report = { last, members, commit, isVoter: true, doubt: undefined }
        raft.receive({ type: 'logReport', from: to, to: from, term, nonce, ...report })
      }
      return work
    }
  }
}

/** Unless it is scrubbing, a leader hears its own digest from every voter. */
function agreeWithCollection(session: NodeSession): void {
  const { transport } = session.runtime
  const call = transport.call.bind(transport)
  transport.call = async (peer, method, request, options) => {
    const isScrubbing = (): boolean =>
      session.report().jobs.some(({ job, state }) => job === 'scrub' && state !== 'idle')
    if (method.name !== 'names.digest' || isScrubbing()) return call(peer, method, request, options)
    const { space, index } = comparisonSchema.parse(request)
    return method.response.parse(session.spaces.host.replicas.get(space)?.digests.get(index) ?? null)
  }
}
