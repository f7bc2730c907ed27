/** The SDK, over a node's or a client's session. */
import { InvalidInputError, rawBlock, Ref, type BlockStore, type ByteSource } from '@shoal/core'
import { fileSize, getFile, putFile, readFile } from '@shoal/files'
import { demandIn, keysOn, namesOn, parseSpace, spacesOn } from '@shoal/names'
import { formatAddress } from '@shoal/net'
import { importXml, isXmlValue, type XmlDocument } from '@shoal/xml'
import { backupsOn } from './backup/index.ts'
import { collectGarbage } from './collection.ts'
import { refusingUnknownOptions } from './options.ts'
import { repositoryWith } from './repository.ts'
import { retire } from './retire.ts'
import { statusOf } from './status.ts'
import { Tools, type Backend } from './tools.ts'
import type { Files, Shoal, StoreOptions, XmlDocuments } from './types.ts'
import { validateIn } from './validation.ts'
import type { Destination } from './values.ts'

export function shoalOn(backend: Backend): Shoal {
  return shoalWith(new Tools(backend))
}

export function shoalWith(tools: Tools): Shoal {
  const { store, values, documents, pins, access, backend } = tools
  const [guard, use] = [tools.guard.bind(tools), tools.use.bind(tools)]

  /** Stores a value as its space wants it, and pins it unless it is scratch. */
  const keep = async <T extends { ref: Ref }>(
    options: StoreOptions | undefined,
    write: (destination: Destination) => Promise<T>,
  ): Promise<T> => {
    const space = options?.space === undefined ? undefined : parseSpace(options.space)
    const stored = await guard(options, async () => {
      const demand = await demandIn(access, space, options)
      return typeof options?.pin === 'boolean' ? write(demand) : pins.storeUnnamed(demand, write)
    })
    if (options?.pin) await pins.add(stored.ref, options)
    return stored
  }
  const storeNew = <T extends { ref: Ref; size?: number }>(
    options: StoreOptions | undefined,
    write: (store: BlockStore) => Promise<T>,
  ): Promise<T> => keep(options, (destination) => values.storeNew(destination, write))
  const importFile: Files['import'] = (source, options) => storeNew(options, (into) => putFile(into, source, options))
  const importDocument: XmlDocuments['import'] = (source, options) =>
    isDocument(source)
      ? keep(options, (destination) => documents.save(source, destination, options))
      : storeNew(options, (into) => importXml(into, source, options))
  const { self } = backend.session.runtime.transport

  const shoal: Shoal = refusingUnknownOptions({
    id: self.id,
    addresses: self.addresses.map(formatAddress),
    http: undefined,
    blocks: {
      async put(content, options) {
        const block = rawBlock(copyOf(content))
        await storeNew(options, async (into) => ({
          ...(await (into.putRoot ?? into.put)(block, options)),
          ref: block.ref,
          size: block.bytes.length,
        }))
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
      save: async (document, options) =>
        (await keep(options, (destination) => documents.save(document, destination, options))).ref,
      import: importDocument,
      load: (ref, options) => documents.load(ref, options),
      validate: (source, schema, options) => validateIn(shoal, source, schema, options),
    },
    repository: repositoryWith(tools),
    names: namesOn(access),
    spaces: spacesOn(access),
    keys: keysOn(access),
    pin: async (ref, options) => pins.add(Ref.from(ref), options),
    unpin: async (ref, options) => pins.remove(Ref.from(ref), options),
    pins: (options) => pins.list(options),
    gc: (options) => use(options, (session) => pins.settle().then(() => collectGarbage(session, options))),
    ...backupsOn(tools),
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
    close: () => tools.close(),
  })
  return shoal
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
