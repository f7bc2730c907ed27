import type { Builtin } from './define.ts'

export const HIGHER_ORDER: readonly Builtin[] = []
