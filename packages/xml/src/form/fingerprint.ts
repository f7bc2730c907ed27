/** The 32-bit hashes that choose where blocks are cut. They are part of the format, and never used for equality. */

export const SEED = 0x811c9dc5 | 0

export function fold(fingerprint: number, next: number): number {
  const product = Math.imul(fingerprint ^ next, 0x9e3779b1)
  return product ^ (product >>> 15)
}

export function foldText(fingerprint: number, text: string): number {
  let folded = fingerprint
  for (let i = 0; i < text.length; i++) folded = fold(folded, text.charCodeAt(i))
  return folded
}
