export { SaveError, type Rule } from './errors.ts'
export type * from './types.ts'
