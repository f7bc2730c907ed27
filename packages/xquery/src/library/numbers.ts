import type { Builtin } from './define.ts'

export const NUMBERS: readonly Builtin[] = []
