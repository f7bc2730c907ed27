import type { Builtin } from './define.ts'

export const QNAMES: readonly Builtin[] = []
