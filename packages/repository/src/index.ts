export type { Ports } from './ports.ts'
export * from './public.ts'
export { repositoryOn } from './repository.ts'
