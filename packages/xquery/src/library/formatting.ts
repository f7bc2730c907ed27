import type { Builtin } from './define.ts'

export const FORMATTING: readonly Builtin[] = []
