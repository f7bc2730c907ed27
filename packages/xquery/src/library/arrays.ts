import type { Builtin } from './define.ts'

export const ARRAYS: readonly Builtin[] = []
