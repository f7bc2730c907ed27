/** Validation against XSD or RELAX NG. libxml2 is loaded when the first schema is opened. */
import { loadLibxml2 } from './printed.ts'
import type { Schema, SchemaOptions, SchemaText } from './types.ts'

export { requireValidatable } from './text.ts'
export * from './types.ts'

export async function openSchema(text: SchemaText, options: SchemaOptions = {}): Promise<Schema> {
  await loadLibxml2()
  return (await import('./schema.ts')).compileSchema(text, options)
}
