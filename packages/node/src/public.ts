/** What `import … from 'shoal'` gives. Every name here is a promise. */
import { ABORTABLE, checkOptions, WITH_PROGRESS } from '@shoal/core'
import { diff, document, element, merge, parse, text } from '@shoal/xml'

export {
  ClosedError,
  ConfigError,
  ConflictError,
  CorruptError,
  EncryptionKeyError,
  FullError,
  InvalidInputError,
  NotFoundError,
  RefusedError,
  ShoalError,
  UnknownOutcomeError,
  UnreachableError,
} from '@shoal/core'
export type {
  ByteSource,
  CollectResult,
  JobStatus,
  KeyOptions,
  Logger,
  OperationOptions,
  Policy,
  Progress,
  Ref,
  RefLike,
  ScrubResult,
} from '@shoal/core'
export type { ReadOptions } from '@shoal/files'
export type {
  Change,
  Condition,
  Conflict,
  Entry,
  Grant,
  KeyInfo,
  Lock,
  NewKey,
  Pin,
  Recovery,
  Right,
  SpaceInfo,
  SpaceSettings,
  Transaction,
} from '@shoal/names'
export { ConcurrentVersionsError } from '@shoal/names'
export { SaveError } from '@shoal/repository'
export type {
  ContentNode,
  Hit,
  NodeInput,
  NodeLock,
  NodeType,
  NodeVersion,
  Permission,
  PropertyValue,
  RemovedNode,
  Repository,
  RepositoryEvent,
  Session as RepositorySession,
} from '@shoal/repository'
export { MergeConflictError, QueryError, XmlError } from '@shoal/xml'
export type { Difference, ParseOptions, QueryItem, QueryOptions, XmlChildren, XmlDocument, XmlNode } from '@shoal/xml'
export type { ValidationProblem } from '@shoal/xml'
export type * from './backup/types.ts'
export type { ClientConfig, NodeConfig } from './config/types.ts'
export { connect, startNode, type StartOptions } from './start.ts'
export type {
  BlockLocation,
  GroupStatus,
  NodeState,
  NodeStatus,
  Retirement,
  Shoal,
  Status,
  StoreOptions,
  ValidateOptions,
  Validation,
} from './types.ts'

/** XML values that need no cluster. */
export const xml: Pick<typeof import('@shoal/xml'), 'parse' | 'element' | 'text' | 'document' | 'diff' | 'merge'> =
  checkOptions({ parse, element, text, document, diff, merge }, 'xml.', {
    parse: [1, { ...WITH_PROGRESS, dtd: true }],
    element: null,
    text: null,
    document: null,
    diff: [2, { ...ABORTABLE, onStats: true }],
    merge: [3, { ...ABORTABLE, onStats: true }],
  })
