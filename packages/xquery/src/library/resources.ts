import type { Builtin } from './define.ts'

export const RESOURCES: readonly Builtin[] = []
