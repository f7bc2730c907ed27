/** `xml validate`. */
import { stat } from 'node:fs/promises'
import { dirname, resolve } from 'node:path'
import { InvalidInputError } from '@shoal/core'
import type { Validation } from '@shoal/node'
import { MAX_SCHEMA_BYTES } from '@shoal/xml'
import { attempt } from '../attempt.ts'
import { withShoal } from '../connection.ts'
import { readKeyFile, type KeyFlags } from '../key-file.ts'
import { makeOutputPrivate, readSmall } from '../local-files.ts'
import { printEach, tell } from '../output.ts'
import { escapeControls, printable } from '../printable.ts'
import type { CommonFlags } from '../program.ts'
import { parseSource, type SourceFlags } from '../source.ts'

interface ValidateFlags extends CommonFlags, KeyFlags, SourceFlags {
  readonly schema: string
}

export async function validate(source: string, flags: ValidateFlags): Promise<void> {
  if (!source.endsWith('/')) parseSource(source, flags)
  const schema = await readSmall(flags.schema, MAX_SCHEMA_BYTES)
  const key = await readKeyFile(flags.keyFile)
  if (key) makeOutputPrivate()
  const include = (location: string): Promise<Uint8Array> => readIncluded(flags.schema, location)

  return withShoal(flags, async (shoal) => {
    let [total, failed] = [0, 0]
    async function* counted(): AsyncGenerator<Validation> {
      for await (const result of shoal.xml.validate(source, schema, { key, include, version: flags.version })) {
        total++
        if (!result.valid) failed++
        if (flags.json || !result.valid) yield result
      }
    }
    await printEach(flags, 'documents', counted(), describe)
    if (failed > 0)
      throw new Error(
        total === 1
          ? 'the document is not valid'
          : `${failed} of ${total} documents ${failed === 1 ? 'is' : 'are'} not valid`,
      )
    if (!flags.json) tell(total === 1 ? 'the document is valid.' : `all ${total} documents are valid.`)
  })
}

async function readIncluded(schemaFile: string, location: string): Promise<Uint8Array> {
  if (URL.canParse(location) || location.startsWith('//'))
    throw new InvalidInputError(
      `the schema names ${location}, and nothing is fetched. Save a copy beside the schema, and name it by a relative path`,
    )
  const path = resolve(dirname(schemaFile), location)
  // A pipe or a terminal would be waited on for ever.
  if (!(await attempt(`read ${path}`, () => stat(path))).isFile())
    throw new InvalidInputError(`the schema names ${location}, which is not a regular file`)
  return readSmall(path, MAX_SCHEMA_BYTES)
}

function describe({ name, ref, problems, omitted }: Validation): string {
  const label = printable(name ?? ref.toString())
  const lines = problems.map(({ line, path, message }) =>
    [line === undefined ? label : `${label}:${line}`, path, message].filter(Boolean).join(': '),
  )
  if (omitted > 0) lines.push(`${label}: and ${omitted} more`)
  return lines.map(escapeControls).join('\n')
}
