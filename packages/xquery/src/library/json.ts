import type { Builtin } from './define.ts'

export const JSON: readonly Builtin[] = []
