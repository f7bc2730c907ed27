/** What a writer does when a space's quota refuses it. */
import { abortable, answerOf, formatBytes, FullError, listed, within, type Abortable, type Clock } from '@shoal/core'
import { expireVersions } from '../space/expiry.ts'
import { scan, type Space, type Verdict } from '../space/space.ts'
import { sizeOf } from '../state/draft.ts'
import { ask, type Access } from './access.ts'

/** A writer waits this long for a review, which then goes on without it. */
const PATIENCE_MS = 5000
/** A review reads the whole space. One that took longer than this stands for ten times as long as it took. */
const QUICK_MS = 250
const REST_FACTOR = 10

interface Usage {
  readonly sizeBytes: number
  readonly currentBytes: number
  readonly recordBytes: number
}

interface Review {
  readonly policyAsOf: number
  readonly usage: Promise<Usage>
  standsUntilMs: number
}

const reviews = new WeakMap<Space, Review>()

/** Deletes now what the next round of collection would, and says what is left, unless that takes too long. */
export function makeRoom(access: Access, name: string, options: Abortable): Promise<Usage | undefined> {
  return ask(access, name, options, (space, { runtime: { clock } }) =>
    abortable(within(clock, PATIENCE_MS, answerOf(reviewOf(space, clock).usage)), options.signal),
  )
}

export function overQuota(
  space: string,
  { sizeBytes, quotaBytes }: Verdict & { type: 'overQuota' },
  usage: Usage | undefined,
): FullError {
  const parts = usage?.sizeBytes === sizeBytes ? partsOf(usage) : undefined
  const shown = Object.entries(parts ?? {}).flatMap(([what, bytes]) =>
    bytes > 0 ? `${formatBytes(bytes)} in ${what}` : [],
  )
  const detail = parts === undefined ? ', old versions included' : shown.length > 0 ? `: ${listed(shown)}` : ''
  const history =
    parts?.['old versions'] === 0
      ? ''
      : `A name that is replaced or removed keeps its room as an old version: \`shoal space set ${space} --history 1\` ` +
        'drops them all, and `--keep-history 30d` those past that time. '
  return new FullError(
    `that would take space ${space} over its quota of ${formatBytes(quotaBytes)}: it has ${formatBytes(sizeBytes)}${detail}. ` +
      `${history}Remove what is not needed, or raise \`--quota\` with \`shoal space set\`. Nothing was changed.`,
  )
}

function partsOf({ sizeBytes, currentBytes, recordBytes }: Usage): Record<string, number> {
  return {
    'current values': currentBytes,
    'old versions': Math.max(0, sizeBytes - currentBytes - recordBytes),
    'unfinished uploads or repository nodes': recordBytes,
  }
}

function reviewOf(space: Space, clock: Clock): Review {
  const [last, { policyAsOf }, startMs] = [reviews.get(space), space.rules, clock.now()]
  if (last?.policyAsOf === policyAsOf && startMs < last.standsUntilMs) return last
  const usage = measure(space, clock).finally(() => {
    const tookMs = clock.now() - startMs
    review.standsUntilMs = tookMs > QUICK_MS ? clock.now() + REST_FACTOR * tookMs : -Infinity
  })
  const review: Review = { policyAsOf, usage, standsUntilMs: Infinity }
  reviews.set(space, review)
  return review
}

async function measure(space: Space, clock: Clock): Promise<Usage> {
  await expireVersions(space, clock.wallTime())
  const bytesIn = async (of: 'names' | 'records'): Promise<number> => {
    let sizeBytes = 0
    for await (const { value } of scan(space, of, '')) sizeBytes += sizeOf(value ?? {})
    return sizeBytes
  }
  const { sizeBytes } = await space.describe()
  return { sizeBytes, currentBytes: await bytesIn('names'), recordBytes: await bytesIn('records') }
}
