/** The SDK, over a node's or a client's session. */
import {
  abortable,
  ClosedError,
  InvalidInputError,
  rawBlock,
  Ref,
  type Abortable,
  type BlockStore,
  type ByteSource,
  type OperationOptions,
} from '@shoal/core'
import { fileSize, getFile, putFile, readFile } from '@shoal/files'
import { namesOn, spacesOn, type Access } from '@shoal/names'
import { formatAddress } from '@shoal/net'
import { importXml, isXmlValue, loadXml, saveXml, type XmlDocument } from '@shoal/xml'
import { retire } from './retire.ts'
import type { Session } from './session.ts'
import { statusOf } from './status.ts'
import type { Files, Shoal } from './types.ts'
import { Values } from './values.ts'

/** Where the SDK's steps run. */
export interface Backend {
  readonly session: Session
  use<T>(step: (session: Session) => Promise<T>): Promise<T>
  close(): Promise<void>
}

export function backendOf(session: Session): Backend {
  return { session, use: (step) => step(session), close: () => session.close() }
}

export function shoalOn(backend: Backend): Shoal {
  const open = new AbortController()
  let closed: Promise<void> | undefined

  /** Whatever `work` is waiting for, a user's source included, the caller's signal and `close` end the wait. */
  const guard = async <T>(options: Abortable | undefined, work: () => Promise<T>): Promise<T> => {
    open.signal.throwIfAborted()
    options?.signal?.throwIfAborted()
    return abortable(abortable(work(), open.signal), options?.signal)
  }
  const use = <T>(options: Abortable | undefined, step: (session: Session) => Promise<T>): Promise<T> =>
    guard(options, () => backend.use(step))
  const store: BlockStore = {
    get: (ref, options) => use(options, (session) => session.store.get(ref, { sizeBytes: options?.sizeBytes })),
    put: (block, options) => use(options, (session) => session.store.put(block)),
  }
  const values = new Values(store, (ref, options) => use(options, (session) => session.store.secure(ref)))
  const access: Access = {
    use,
    secure: (ref, options) => values.secure(ref, options),
    noteBound: (ref, info) => values.noteStored(ref, info),
  }
  const importFile: Files['import'] = async (source, options) => {
    const stored = await guard(options, () => putFile(store, source, options))
    values.noteStored(stored.ref, { kind: 'file', size: stored.size })
    return stored
  }
  const save = async (document: XmlDocument, options?: OperationOptions): Promise<{ ref: Ref; newBytes: number }> => {
    const { ref, newBytes, reuses } = await guard(options, () => saveXml(store, document, options))
    values.noteSaved(ref, { reuses })
    return { ref, newBytes }
  }
  const { self } = backend.session.runtime.transport

  return {
    id: self.id,
    addresses: self.addresses.map(formatAddress),
    blocks: {
      async put(content, options) {
        const block = rawBlock(copyOf(content))
        await store.put(block, options)
        values.noteStored(block.ref, { kind: 'file', size: block.bytes.length })
        return block.ref
      },
      get: async (ref, options) => copyOf(await store.get(Ref.from(ref), options)),
    },
    files: {
      put: async (source, options) => (await importFile(source, options)).ref,
      import: importFile,
      get: (ref, options) => getFile(store, ref, options),
      read: (ref, options) => readFile(store, ref, options),
      size: (ref, options) => fileSize(store, ref, options),
    },
    xml: {
      save: async (document, options) => (await save(document, options)).ref,
      async import(source, options) {
        if (isDocument(source)) return save(source, options)
        const { ref, newBytes } = await guard(options, () => importXml(store, source, options))
        values.noteStored(ref)
        return { ref, newBytes }
      },
      async load(ref, options) {
        const document = await loadXml(store, ref, options)
        values.noteLoaded(document.ref)
        return document
      },
    },
    names: namesOn(access),
    spaces: spacesOn(access),
    status: (options) => use(options, statusOf),
    retire: (target, options) => use(options, (session) => retire(session, target, options)),
    scrub: (options) => use(options, (session) => session.store.scrub(options)),
    async locate(ref, options) {
      const locations = await use(options, (session) => session.store.locate(Ref.from(ref), options))
      const blocks = locations.map((location) => ({
        ref: location.ref,
        holders: location.holders.map(({ group, name, id }) => ({ group, node: name, id })),
      }))
      return { blocks }
    },
    close() {
      open.abort(new ClosedError('this Shoal node or client is closed'))
      return (closed ??= backend.close())
    },
  }
}

/** Copies still travel after `put` has resolved, and readers share one download, so users never hold our bytes. */
function copyOf(content: Uint8Array | string): Uint8Array {
  if (typeof content === 'string') return new TextEncoder().encode(content)
  if (content instanceof Uint8Array) return new Uint8Array(content)
  throw new InvalidInputError('a block is a Uint8Array or a string. For a stream, use `files.put`.')
}

function isDocument(source: ByteSource | XmlDocument): source is XmlDocument {
  return isXmlValue(source)
}
