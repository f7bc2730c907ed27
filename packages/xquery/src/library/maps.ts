import type { Builtin } from './define.ts'

export const MAPS: readonly Builtin[] = []
