import type { Builtin } from './define.ts'

export const STRINGS: readonly Builtin[] = []
