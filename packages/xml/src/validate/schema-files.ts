/** Gathers a schema and the files that it names, before libxml2 compiles it. Left alone, it would skip a missing import. */
import { posix } from 'node:path'
import { unescape } from 'node:querystring'
import { formatBytes, InvalidInputError } from '@shoal/core'
import { XmlAttribute, XmlParseError, type XmlDocument } from 'libxml2-wasm'
import { XmlError } from '../syntax/errors.ts'
import { read, type Language } from './libxml2.ts'
import { wellFormedUtf8 } from './text.ts'
import { MAX_SCHEMA_BYTES, MAX_SCHEMA_FILES, type SchemaOptions, type SchemaText } from './types.ts'

const NAMESPACES = { xsd: 'http://www.w3.org/2001/XMLSchema', rng: 'http://relaxng.org/ns/structure/1.0' }
const LOCATIONS = {
  xsd: '/xsd:schema/*[self::xsd:include or self::xsd:import or self::xsd:redefine]/@schemaLocation',
  // An element of another namespace is an annotation, and what is in it is no part of the schema.
  rng: '(//rng:include | //rng:externalRef)[count(ancestor::*) = count(ancestor::rng:*)]/@href',
}
const MAIN = ''
export const MAIN_URL = urlAt(0)

export interface SchemaFiles {
  readonly language: Language
  /** The caller disposes of it. */
  readonly main: XmlDocument
  /** By the URLs that their locations were replaced with. */
  readonly files: ReadonlyMap<string, Uint8Array>
  readonly labels: ReadonlyMap<string, string>
}

interface Part {
  readonly location: string
  readonly url: string
  readonly content: SchemaText
}

export async function gatherSchema(text: SchemaText, options: SchemaOptions): Promise<SchemaFiles> {
  const parts: Part[] = []
  const urls = new Map<string, string>()
  let sizeBytes = 0

  const add = (location: string, content: SchemaText): string => {
    if (typeof content !== 'string' && !(content instanceof Uint8Array))
      throw new InvalidInputError(`${labelOf(location)} must be a string or a Uint8Array`)
    if (urls.size === MAX_SCHEMA_FILES)
      throw new InvalidInputError(`the schema is made of more than ${MAX_SCHEMA_FILES} files`)
    // A file may name the main schema, whose own name is not known. Read twice, it would declare everything twice.
    const isMain = posix.dirname(location) === '.' && Buffer.from(content).equals(Buffer.from(text))
    const url = isMain ? MAIN_URL : urlAt(urls.size)
    urls.set(location, url)
    if (isMain && location !== MAIN) return url
    if ((sizeBytes += Buffer.byteLength(content)) > MAX_SCHEMA_BYTES)
      throw new InvalidInputError(
        `the schema, with the files that it names, is larger than ${formatBytes(MAX_SCHEMA_BYTES)}`,
      )
    parts.push({ location, url, content })
    return url
  }
  const redirect = async (document: XmlDocument, from: string, language: Language): Promise<void> => {
    for (const attribute of document.find(LOCATIONS[language], NAMESPACES)) {
      if (!(attribute instanceof XmlAttribute)) continue
      const bases = language === 'rng' ? attribute.find('ancestor::*/@xml:base') : []
      const location = [...bases, attribute].reduce((base, { content }) => resolve(content.trim(), base), from)
      attribute.value = urls.get(location) ?? add(location, await contentAt(location, options))
    }
  }

  const main = await readSchema(text, labelOf(MAIN), add(MAIN, text), options)
  try {
    const language = languageOf(main)
    const files = new Map<string, Uint8Array>()
    await redirect(main, MAIN, language)
    for (const { location, url, content } of parts) {
      if (location === MAIN) continue
      const document = await readSchema(content, location, url, options)
      try {
        await redirect(document, location, language)
        files.set(url, Buffer.from(document.root.toString({ format: false })))
      } finally {
        document.dispose()
      }
    }
    return { language, main, files, labels: new Map(parts.map(({ url, location }) => [url, labelOf(location)])) }
  } catch (error) {
    main.dispose()
    throw error
  }
}

async function contentAt(location: string, { include }: SchemaOptions): Promise<SchemaText> {
  const content = await include?.(location)
  if (content !== undefined) return content
  throw new InvalidInputError(
    `the schema names ${location}, and nothing is fetched. Supply it with the option \`include\``,
  )
}

async function readSchema(
  content: SchemaText,
  label: string,
  url: string,
  options: SchemaOptions,
): Promise<XmlDocument> {
  try {
    return read(await wellFormedUtf8(content, options), url)
  } catch (cause) {
    if (!(cause instanceof XmlError || cause instanceof XmlParseError)) throw cause
    throw new InvalidInputError(`${label} must be XSD, or RELAX NG in its XML syntax: ${cause.message.trim()}`, {
      cause,
    })
  }
}

function languageOf({ root: { name, namespaceUri } }: XmlDocument): Language {
  if (namespaceUri === NAMESPACES.xsd && name === 'schema') return 'xsd'
  if (namespaceUri === NAMESPACES.rng) return 'rng'
  throw new InvalidInputError(
    `the schema is neither XSD nor RELAX NG: its root is <${name}>, in ${namespaceUri || 'no namespace'}`,
  )
}

function resolve(reference: string, from: string): string {
  if (reference === '') return from
  if (URL.canParse(reference)) return reference
  if (URL.canParse(reference, from)) return new URL(reference, from).href
  const path = unescape(reference).replaceAll('\\', '/')
  return posix.isAbsolute(path) ? path : posix.join(from.slice(0, from.lastIndexOf('/') + 1), path)
}

function urlAt(index: number): string {
  return `schema://file/${index}`
}

function labelOf(location: string): string {
  return location === MAIN ? 'the schema' : location
}
