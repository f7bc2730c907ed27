export { Leadership } from './leadership.ts'
export { Raft } from './raft.ts'
export * from './schemas.ts'
export * from './types.ts'
