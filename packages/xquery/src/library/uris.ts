import type { Builtin } from './define.ts'

export const URIS: readonly Builtin[] = []
