/** Which keys of a space a grant's `prefix` covers. */

export function coversKey(prefix: string, key: string): boolean {
  return coversAllUnder(prefix, key) || key === prefix
}

/** Whether it covers every key that starts with `start`. */
export function coversAllUnder(prefix: string, start: string): boolean {
  if (prefix.endsWith('*')) return start.startsWith(prefix.slice(0, -1))
  return start.startsWith(isFolder(prefix) ? prefix : `${prefix}/`)
}

/** The prefix that covers the keys that start with `start`, and no others. */
export function prefixOfAllUnder(start: string): string {
  return isFolder(start) ? start : `${start}*`
}

/** `a/*` is `a/`. Each scope has one spelling, so that revoking it leaves no twin. */
export function normalPrefix(prefix: string): string {
  return prefix.endsWith('*') ? prefixOfAllUnder(prefix.slice(0, -1)) : prefix
}

function isFolder(prefix: string): boolean {
  return prefix === '' || prefix.endsWith('/')
}
