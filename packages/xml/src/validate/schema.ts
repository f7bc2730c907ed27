/** A compiled XSD or RELAX NG schema. Importing this file loads libxml2. */
import { buffer } from 'node:stream/consumers'
import { InvalidInputError, type Abortable } from '@shoal/core'
import { XmlLibError } from 'libxml2-wasm'
import type { XmlDocument } from '../document.ts'
import { exportedBytesOf } from '../export.ts'
import { treeOf } from '../node.ts'
import { parse } from '../operations.ts'
import { check, compile, type Validator } from './libxml2.ts'
import { gatherSchema, MAIN_URL, type SchemaFiles } from './schema-files.ts'
import { requireValidatable, wellFormedUtf8 } from './text.ts'
import type { Schema, SchemaOptions, SchemaText, Validity } from './types.ts'

export async function compileSchema(text: SchemaText, options: SchemaOptions): Promise<Schema> {
  const gathered = await gatherSchema(text, options)
  let validator: Validator
  try {
    validator = compile(gathered.language, gathered.main, gathered.files)
  } catch (error) {
    gathered.main.dispose()
    throw error instanceof XmlLibError ? unusable(error, gathered) : error
  }
  return {
    validate: (source, abortable = {}) =>
      source instanceof Uint8Array
        ? checkFile(validator, source, abortable)
        : checkDocument(validator, source, abortable),
    close() {
      validator.dispose()
      gathered.main.dispose()
    },
  }
}

async function checkDocument(validator: Validator, document: XmlDocument, { signal }: Abortable): Promise<Validity> {
  requireValidatable(exportedBytesOf(treeOf(document)))
  return check(validator, await buffer(document.stream({ signal })))
}

async function checkFile(validator: Validator, bytes: Uint8Array, { signal }: Abortable): Promise<Validity> {
  requireValidatable(bytes.length)
  const utf8 = await wellFormedUtf8(bytes, { signal })
  const asStored = check(validator, utf8)
  const searchable = Buffer.from(utf8.buffer, utf8.byteOffset, utf8.length)
  if (!searchable.includes('<!ENTITY') && !searchable.includes('<!ATTLIST')) return asStored

  // libxml2 reads an entity's elements in no namespace, and adds no defaults. So the imported form decides.
  const asImported = await checkDocument(validator, await parse(bytes, { signal }), { signal })
  const problems = asImported.problems.map(
    ({ path, message }) =>
      asStored.problems.find((same) => same.path === path && same.message === message) ?? {
        ...(path && { path }),
        message,
      },
  )
  return { ...asImported, problems }
}

function unusable(cause: XmlLibError, { labels }: SchemaFiles): InvalidInputError {
  const first = cause.details.find(({ level }) => level > 1)
  const reason = (first?.message ?? cause.message)
    .trim()
    .replace(/schema:\/\/file\/\d+/g, (url) => labels.get(url) ?? url)
  const { file = MAIN_URL, line = 0 } = first ?? {}
  // The other files were written out again, so their lines have moved.
  const place = file === MAIN_URL ? (line > 0 ? ` at line ${line}` : '') : ` in ${labels.get(file) ?? file}`
  return new InvalidInputError(`the schema is wrong${place}: ${reason}`, { cause })
}
