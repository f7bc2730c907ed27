/** Amounts with units, as people write them. */

const BYTES: Record<string, number> = { b: 1 }
for (const [index, prefix] of ['k', 'm', 'g', 't', 'p'].entries()) {
  BYTES[prefix] = BYTES[`${prefix}b`] = 1000 ** (index + 1)
  BYTES[`${prefix}i`] = BYTES[`${prefix}ib`] = 1024 ** (index + 1)
}
const MILLISECONDS: Record<string, number> = { ms: 1, s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 }

/** `500GB`, `1.5 TiB`, or plain bytes. Undefined if it is none of those. */
export function parseBytes(text: string): number | undefined {
  return parseAmount(/^\d+$/.test(text) ? `${text}b` : text.toLowerCase(), BYTES)
}

/** `500ms`, `3s`, `10m`, `2h` or `1d`. Undefined if it is none of those. */
export function parseDurationMs(text: string): number | undefined {
  return parseAmount(text, MILLISECONDS)
}

function parseAmount(text: string, units: Record<string, number>): number | undefined {
  const [, amount, unit = ''] = /^(\d+(?:\.\d+)?) ?([a-z]+)$/.exec(text.trim()) ?? []
  const total = Math.round(Number(amount) * (Object.hasOwn(units, unit) ? (units[unit] ?? NaN) : NaN))
  return Number.isSafeInteger(total) ? total : undefined
}

/** In the largest unit that gives a whole number, so that `parseDurationMs` reads it back. */
export function formatDuration(timeMs: number): string {
  const [unit, unitMs] = Object.entries(MILLISECONDS).findLast(([, each]) => timeMs % each === 0) ?? ['ms', 1]
  return timeMs === 0 ? '0s' : `${timeMs / unitMs}${unit}`
}
