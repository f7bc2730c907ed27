/** One record of a segment file: a header, then a block's bytes or nothing. docs/formats.md has the layout. */

import {
  InvalidInputError,
  MAX_BLOCK_BYTES,
  PIN_KINDS,
  withPin,
  Ref,
  REF_BYTES,
  requireVersion,
  sha256,
  type Terms,
} from '@shoal/core'

/** A place in the log. */
export interface Position {
  readonly segment: number
  readonly offset: number
}

export interface Header {
  /** A `block` record holds a block. A `terms` record changes the terms of an earlier one, and has no payload. */
  readonly kind: 'block' | 'terms'
  readonly ref: Ref
  readonly terms: Terms
  readonly payloadBytes: number
}

const FORMAT_VERSION = 1
export const HEADER_BYTES = 64
export const MAGIC = Buffer.from([0xf1, 0x53, 0x48, 0x4c])
export const TERMS_BYTES = 8

const AT = { version: 4, kind: 5, compression: 6, terms: 7, payloadBytes: 15, sizeBytes: 18, ref: 21, checksum: 57 }
const KINDS = { block: 1, terms: 2 }
const UNCOMPRESSED = 0
/** The epoch and the minute share six bytes. */
const EPOCH_BITS = 22
/** The kind of pin has the rest of this byte. */
const GROUPS_BITS = 6

export function samePosition(a: Position | undefined, b: Position): boolean {
  return a?.segment === b.segment && a.offset === b.offset
}

export function encodeHeader({ kind, ref, terms, payloadBytes }: Header, position: Position): Uint8Array {
  const header = Buffer.allocUnsafe(HEADER_BYTES)
  header.set(MAGIC)
  header.set([FORMAT_VERSION, KINDS[kind], UNCOMPRESSED], AT.version)
  writeTerms(header, AT.terms, terms)
  header.writeUIntBE(payloadBytes, AT.payloadBytes, 3)
  header.writeUIntBE(payloadBytes, AT.sizeBytes, 3)
  header.set(ref.bytes, AT.ref)
  header.set(checksum(header, position), AT.checksum)
  return header
}

/** Undefined unless these bytes were written as a header at this very position. */
export function decodeHeader(header: Buffer, position: Position): Header | undefined {
  if (header.length < HEADER_BYTES || !checksum(header, position).equals(header.subarray(AT.checksum))) return undefined
  requireVersion(`segment ${position.segment} of the block log`, header.readUInt8(AT.version), FORMAT_VERSION)
  const refBytes = header.subarray(AT.ref, AT.ref + REF_BYTES)
  const payloadBytes = header.readUIntBE(AT.payloadBytes, 3)
  if (!Ref.isEncoded(refBytes) || payloadBytes > MAX_BLOCK_BYTES) return undefined
  const kind = header[AT.kind] === KINDS.block ? 'block' : 'terms'
  return { kind, ref: Ref.decode(refBytes), terms: readTerms(header, AT.terms), payloadBytes }
}

/** Refuses terms that a record cannot hold, before they can fail a whole batch. */
export function requireStorable(terms: Terms): void {
  const fits = (value: number, bits: number): boolean => Number.isInteger(value) && value >= 0 && value < 2 ** bits
  if (
    fits(terms.policy.groups, GROUPS_BITS) &&
    fits(terms.policy.perGroup, 8) &&
    fits(terms.epoch, EPOCH_BITS) &&
    fits(terms.minute, 48 - EPOCH_BITS)
  )
    return
  throw new InvalidInputError(`a block cannot be kept on the terms ${JSON.stringify(terms)}`)
}

export function writeTerms(bytes: Buffer, offset: number, { policy, epoch, minute, pin }: Terms): void {
  const pinCode = pin ? PIN_KINDS.indexOf(pin) + 1 : 0
  bytes.set([(pinCode << GROUPS_BITS) | policy.groups, policy.perGroup], offset)
  bytes.writeUIntBE(minute * 2 ** EPOCH_BITS + epoch, offset + 2, 6)
}

export function readTerms(bytes: Buffer, offset: number): Terms {
  const first = bytes.readUInt8(offset)
  const policy = { groups: first % 2 ** GROUPS_BITS, perGroup: bytes.readUInt8(offset + 1) }
  const both = bytes.readUIntBE(offset + 2, 6)
  const terms = { policy, epoch: both % 2 ** EPOCH_BITS, minute: Math.floor(both / 2 ** EPOCH_BITS) }
  return first === policy.groups ? terms : withPin(terms, PIN_KINDS[(first >> GROUPS_BITS) - 1])
}

// Bound to the position, so that a stored file that is itself a segment is never taken for records.
function checksum(header: Buffer, { segment, offset }: Position): Buffer {
  const input = Buffer.allocUnsafe(10 + AT.checksum)
  input.writeUInt32BE(segment, 0)
  input.writeUIntBE(offset, 4, 6)
  header.copy(input, 10, 0, AT.checksum)
  return sha256(input).subarray(0, HEADER_BYTES - AT.checksum)
}
