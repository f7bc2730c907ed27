import type { Builtin } from './define.ts'

export const DIAGNOSTICS: readonly Builtin[] = []
