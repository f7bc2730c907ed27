/** The SDK, over a node's or a client's session. */
import { InvalidInputError, rawBlock, Ref, type ByteSource, type OperationOptions } from '@shoal/core'
import { fileSize, getFile, putFile, readFile } from '@shoal/files'
import { keysOn, namesOn, spacesOn } from '@shoal/names'
import { formatAddress } from '@shoal/net'
import { importXml, isXmlValue, loadXml, saveXml, type XmlDocument } from '@shoal/xml'
import { retire } from './retire.ts'
import { statusOf } from './status.ts'
import { Tools, type Backend } from './tools.ts'
import type { Files, Shoal } from './types.ts'

export function shoalOn(backend: Backend): Shoal {
  return shoalWith(new Tools(backend))
}

export function shoalWith(tools: Tools): Shoal {
  const { store, values, access, backend } = tools
  const [guard, use] = [tools.guard.bind(tools), tools.use.bind(tools)]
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
    http: undefined,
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
    keys: keysOn(access),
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
