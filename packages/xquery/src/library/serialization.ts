import type { Builtin } from './define.ts'

export const SERIALIZATION: readonly Builtin[] = []
