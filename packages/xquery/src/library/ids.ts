import type { Builtin } from './define.ts'

export const IDS: readonly Builtin[] = []
