export { MergeConflictError, type MergeConflict } from './conflicts.ts'
export { diffTrees, type Difference } from './differences.ts'
export { mergeTrees } from './merge.ts'
