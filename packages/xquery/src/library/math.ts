import type { Builtin } from './define.ts'

export const MATH: readonly Builtin[] = []
