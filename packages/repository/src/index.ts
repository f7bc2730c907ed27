export * from './public.ts'
export { repositoryOn } from './repository.ts'
export { MAX_HITS } from './session/hits.ts'
