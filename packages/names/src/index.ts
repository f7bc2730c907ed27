export * from './archive/index.ts'
export { changeOfItem, demandIn, type Access, type Secured, type SecureOptions } from './client/access.ts'
export { Catalog } from './client/catalog.ts'
export { entriesOn } from './client/entries.ts'
export { findReplicas, spaceWarnings } from './client/health.ts'
export { namesOn } from './client/names.ts'
export { spacesOn } from './client/spaces.ts'
export * from './collection/pins.ts'
export { SpaceRoots } from './collection/roots.ts'
export { partsPrefix, uploadKey, UPLOADS } from './collection/uploads.ts'
export * from './entries.ts'
export { SpaceKeeper } from './keeper.ts'
export { CatalogKeyring } from './keys/keyring.ts'
export { keysOn } from './keys/keys.ts'
export { Principal, type Action, type Keyring } from './keys/principal.ts'
export { planMigration, type Migration } from './migration/migration.ts'
export { CATALOG, parseName, parsePrefix, parseSpace } from './name.ts'
export * from './public.ts'
export { nomineesOn } from './replica/steward.ts'
export { openSpaceStore } from './store/open.ts'
export { TABLE_FOLDER } from './store/space-store.ts'
export { WAL_FOLDER } from './store/wal.ts'
export {
  decodeFile as decodeWalFile,
  encodeBatch as encodeWalBatch,
  encodeHeader as encodeWalHeader,
  FIRST_BATCH_OFFSET,
} from './store/wal-file.ts'
export { homeOf, slotOf, VOTERS } from './voter.ts'
