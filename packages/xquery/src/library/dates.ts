import type { Builtin } from './define.ts'

export const DATES: readonly Builtin[] = []
