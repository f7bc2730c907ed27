/** `xml.validate`: a document, a name or a folder of names, against one schema. */
import { setImmediate } from 'node:timers/promises'
import { EncryptionKeyError, InvalidInputError, NotFoundError, Ref, type RefLike } from '@shoal/core'
import type { Entry } from '@shoal/names'
import { isXmlValue, openSchema, requireValidatable } from '@shoal/xml'
import type { Schema, SchemaText, Validity, XmlDocument } from '@shoal/xml'
import type { Shoal, ValidateOptions, Validation } from './types.ts'

type Readers = Pick<Shoal, 'names' | 'files' | 'xml'>

export async function* validateIn(
  shoal: Readers,
  source: RefLike | XmlDocument,
  schemaText: SchemaText,
  options: ValidateOptions = {},
): AsyncGenerator<Validation> {
  const { signal, key, version } = options
  if (version !== undefined && !(isName(source) && !source.endsWith('/')))
    throw new InvalidInputError('a version needs one name, SPACE/KEY')
  const schema = await openSchema(schemaText, options)
  try {
    if (!isName(source)) {
      const document = isDocument(source) ? source : await shoal.xml.load(Ref.from(source), { signal, key })
      yield { ref: document.ref, ...(await schema.validate(document, { signal })) }
    } else if (source.endsWith('/')) yield* validateFolder(shoal, source, schema, options)
    else {
      const entry = await shoal.names.lookup(source, { signal, version })
      yield { name: entry.name, ref: entry.ref, ...(await validateEntry(shoal, entry, schema, options)) }
    }
  } finally {
    schema.close()
  }
}

async function* validateFolder(
  shoal: Readers,
  folder: string,
  schema: Schema,
  options: ValidateOptions,
): AsyncGenerator<Validation> {
  let isEmpty = true
  for await (const entry of shoal.names.list(folder, { signal: options.signal })) {
    if (entry.kind !== 'xml' && !/\.xml$/i.test(entry.name)) continue
    isEmpty = false
    yield { name: entry.name, ref: entry.ref, ...(await validateEntry(shoal, entry, schema, options).catch(asProblem)) }
    // libxml2 holds the thread, and a store in memory never waits.
    await setImmediate()
  }
  if (isEmpty) throw new NotFoundError(`${folder} has no XML documents`)
}

async function validateEntry(
  shoal: Readers,
  { ref, kind, size }: Entry,
  schema: Schema,
  { signal, key }: ValidateOptions,
): Promise<Validity> {
  requireValidatable(size)
  const value = await (kind === 'xml' ? shoal.xml.load(ref, { signal, key }) : shoal.files.get(ref, { signal, key }))
  return schema.validate(value, { signal })
}

/** What is wrong with one document must not hide the state of the others. */
function asProblem(error: unknown): Validity {
  if (!(error instanceof InvalidInputError || error instanceof EncryptionKeyError)) throw error
  return { valid: false, problems: [{ message: `cannot be validated: ${error.message}` }], omitted: 0 }
}

function isName(source: unknown): source is `${string}/${string}` {
  return typeof source === 'string' && source.includes('/')
}

function isDocument(source: RefLike | XmlDocument): source is XmlDocument {
  return isXmlValue(source)
}
