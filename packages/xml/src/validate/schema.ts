/** A compiled XSD or RELAX NG schema. Importing this file loads libxml2. */
import { buffer } from 'node:stream/consumers'
import { InvalidInputError, type Abortable } from '@shoal/core'
import { XmlLibError } from 'libxml2-wasm'
import type { XmlDocument } from '../document.ts'
import { exportedBytesOf } from '../export.ts'
import { treeOf } from '../node.ts'
import { check, compile, type Validator } from './libxml2.ts'
import { gatherSchema, MAIN_URL, type SchemaFiles } from './schema-files.ts'
import { requireValidatable, wellFormedUtf8 } from './text.ts'
import type { Schema, SchemaOptions, SchemaText } from './types.ts'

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
    validate: async (source, abortable = {}) => check(validator, await utf8Of(source, abortable)),
    close() {
      validator.dispose()
      gathered.main.dispose()
    },
  }
}

function utf8Of(source: XmlDocument | Uint8Array, { signal }: Abortable): Promise<Uint8Array> {
  requireValidatable(source instanceof Uint8Array ? source.length : exportedBytesOf(treeOf(source)))
  return source instanceof Uint8Array ? wellFormedUtf8(source, { signal }) : buffer(source.stream({ signal }))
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
