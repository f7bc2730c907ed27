/** A version's S3 headers, metadata and tags, apart from what the gateway records about its bytes. */
import { InvalidInputError, sum } from '@shoal/core'
import { Encoder } from 'cbor-x'
import type { Version } from '../state/commands.ts'
import type { Change, DescriptionRow, Metadata, Pairs } from '../types.ts'
import { changeOf } from './access.ts'

const MAX_METADATA_BYTES = 2 * 1024
/** S3 clients keep a time or a hash of the content under these names, and trust them. They would be stale after an edit. */
const OF_THE_CONTENT = new Set(['mtime', 'md5chksum', 's3cmd-attrs'])

type Description = readonly [headers: Pairs, metadata: Pairs, tags: Pairs]

/** A version, as far as this needs it. A removal has no value. */
interface Described {
  readonly value?: { readonly data?: Uint8Array | undefined } | null | undefined
}

const NONE: Description = [[], [], []]
const cbor = new Encoder({ useRecords: false, tagUint8Array: false })

export function describedChangeOf(space: string, version: Version): Change {
  const change = changeOf(space, version)
  const [, metadata] = descriptionOf(version)
  return change.ref && metadata.length > 0 ? { ...change, metadata: Object.fromEntries(metadata) } : change
}

export function dataOfMetadata(metadata: Metadata): Uint8Array | undefined {
  if (typeof metadata !== 'object' || metadata === null || Array.isArray(metadata))
    throw new InvalidInputError('metadata is an object whose values are strings')
  const pairs = Object.entries(metadata)
  for (const [name, value] of pairs) {
    if (!/^[a-z\d._-]+$/.test(name))
      throw new InvalidInputError(`a metadata name has only a-z, 0-9, ".", "_" and "-", unlike ${JSON.stringify(name)}`)
    if (typeof value !== 'string') throw new InvalidInputError(`the metadata ${name} must be a string`)
  }
  if (sum(pairs.map(([name, value]) => Buffer.byteLength(name + value))) > MAX_METADATA_BYTES)
    throw new InvalidInputError(`metadata has at most ${MAX_METADATA_BYTES} bytes`)
  return encode([[], pairs, []])
}

/** The data for new content that is made from `versions`, newest first. What each changed since `ancestor` is kept. */
export function inheritedData(versions: readonly Described[], ancestor?: Described): Uint8Array | undefined {
  const base = descriptionOf(ancestor)
  const sides = versions.filter(({ value }) => value).map((version) => descriptionOf(version))
  const merged = (part: 0 | 1 | 2): Pairs => {
    const before = new Map(base[part])
    const after = new Map(before)
    for (const side of sides.toReversed().map((each) => new Map(each[part]))) {
      for (const name of before.keys()) if (!side.has(name)) after.delete(name)
      for (const [name, value] of side) if (before.get(name) !== value) after.set(name, value)
    }
    return [...after]
  }
  return encode([merged(0), merged(1).filter(([name]) => !OF_THE_CONTENT.has(name)), merged(2)])
}

function encode(description: Description): Uint8Array | undefined {
  if (description.every((pairs) => pairs.length === 0)) return undefined
  // A copy, or each entry would keep the encoder's whole buffer alive.
  return new Uint8Array(cbor.encode([2, ...description] satisfies DescriptionRow))
}

function descriptionOf(version: Described | undefined): Description {
  const data = version?.value?.data
  // Data is its writer's own, and need not be a description. One starts as a short CBOR array, with its format.
  const [head = 0, format] = data ?? []
  if (!data || head >> 4 !== 8 || (format !== 1 && format !== 2)) return NONE
  const row = cbor.decode(data) as DescriptionRow
  return row[0] === 1 ? [row[3], row[4], row[5]] : [row[1], row[2], row[3]]
}
