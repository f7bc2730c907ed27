import type { Builtin } from './define.ts'

export const PATTERNS: readonly Builtin[] = []
