export * from './public.ts'
export { repositoryOn } from './repository.ts'
