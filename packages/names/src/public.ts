export { ConcurrentVersionsError } from './concurrent.ts'
export type * from './types.ts'
export type * from './keys/types.ts'
