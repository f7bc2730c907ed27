import type { Builtin } from './define.ts'

export const PARSING: readonly Builtin[] = []
