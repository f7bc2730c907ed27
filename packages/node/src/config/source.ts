/** Settings from a YAML file or an object, with errors that point at the line and the key. */
import { readFile, stat } from 'node:fs/promises'
import { dirname, resolve } from 'node:path'
import { ConfigError, listed, messageOf, reasonOf } from '@shoal/core'
import { isMap, isNode, isScalar, isSeq, LineCounter, parseDocument } from 'yaml'
import type { z } from 'zod'

const MAX_FILE_BYTES = 1024 * 1024

type KeyPath = readonly PropertyKey[]

export interface Source {
  readonly value: unknown
  /** What relative paths start from. */
  readonly folder: string
  /** An error about the key at `path`. `problem` completes the sentence that the key begins. */
  error(path: KeyPath, problem: string): ConfigError
}

export function objectSource(value: unknown): Source {
  return { value, folder: process.cwd(), error: (path, problem) => new ConfigError(sentence(path, problem)) }
}

export function yamlSource(file: string, text: string): Source {
  const lines = new LineCounter()
  // Every scalar stays text, so that a secret or an id that looks like a number is not rounded.
  const document = parseDocument(text, {
    schema: 'failsafe',
    customTags: ['null'],
    lineCounter: lines,
    prettyErrors: false,
  })
  const at = (offset: number | undefined): string =>
    offset === undefined ? file : `${file}, line ${lines.linePos(offset).line}`
  const [fault] = document.errors
  if (fault) {
    // Text that is copied from a web page has these, and nothing on the screen tells them from spaces.
    if (text.split('\n')[lines.linePos(fault.pos[0]).line - 1]?.includes(':\u00a0'))
      throw new ConfigError(`${at(fault.pos[0])}: a no-break space follows the colon. Type a plain space there.`)
    const cause = fault.code === 'MULTIPLE_DOCS' ? 'the file holds more than one document' : fault.message
    throw new ConfigError(`${at(fault.pos[0])}: this is not valid YAML: ${cause.replace(/\s+/g, ' ')}.`)
  }
  let value: unknown
  try {
    // A key with nothing after it is as good as left out. But whoever wrote `tls:` must not get plain HTTP.
    value =
      document.toJS({
        reviver: (key, item) => (item === '' || item === null ? (key === 'tls' ? {} : undefined) : item),
      }) ?? {}
  } catch (cause) {
    throw new ConfigError(`${file}: this is not valid YAML: ${messageOf(cause)}.`)
  }
  return {
    value,
    folder: dirname(resolve(file)),
    error: (path, problem) => new ConfigError(`${at(offsetOf(document.contents, path))}: ${sentence(path, problem)}`),
  }
}

/** A small text file, in UTF-8 or, as some Windows editors save it, in UTF-16 with a byte-order mark. */
export async function readText(file: string): Promise<string> {
  let bytes: Buffer
  try {
    if ((await stat(file)).size > MAX_FILE_BYTES) throw new Error('it is larger than 1 MiB')
    bytes = await readFile(file)
  } catch (cause) {
    throw new ConfigError(`cannot read ${file}: ${reasonOf(cause)}.`, { cause })
  }
  const mark = bytes.subarray(0, 2).toString('hex')
  const encoding = mark === 'fffe' ? 'utf-16le' : mark === 'feff' ? 'utf-16be' : 'utf-8'
  const text = new TextDecoder(encoding).decode(bytes)
  const lines = text.split(/\r\n|\r|\n/)
  const bad = lines.findIndex((line) => line.includes('\ufffd') || line.includes('\0'))
  if (bad >= 0) throw new ConfigError(`${file}, line ${bad + 1}: this is not UTF-8 text. Save the file as UTF-8.`)
  return lines.join('\n')
}

export function validated<T>(source: Source, schema: z.ZodType<T>): T {
  const result = schema.safeParse(source.value)
  if (result.success) return result.data
  const { issues } = result.error
  const stray = issues.find((issue) => issue.code === 'unrecognized_keys')
  if (stray === undefined) throw source.error(issues[0]?.path ?? [], issues[0]?.message ?? 'is wrong')
  const [key = ''] = stray.keys
  const known = stray.message.split(' ')
  const likely = known.find((name) => editDistance(name.toLowerCase(), key.toLowerCase()) <= (name.length > 4 ? 2 : 1))
  const fix = likely
    ? `Did you mean \`${likely}\`?`
    : `The keys are ${known.length > 5 ? known.join(', ') : listed(known)}`
  throw source.error([...stray.path, key], `is not a known key. ${fix}`)
}

function sentence(path: KeyPath, problem: string): string {
  const key = path.filter((part) => typeof part === 'string').join('.')
  return `${key ? `\`${key}\`` : 'the configuration'} ${problem}${/[.?]$/.test(problem) ? '' : '.'}`
}

/** Where the deepest part of `path` that the file has begins. */
function offsetOf(node: unknown, [head, ...rest]: KeyPath): number | undefined {
  if (isSeq(node) && typeof head === 'number') {
    const item = node.items[head]
    return offsetOf(item, rest) ?? (isNode(item) ? item.range?.[0] : undefined)
  }
  const pair = isMap(node) ? node.items.find(({ key }) => isScalar(key) && key.value === head) : undefined
  return pair && (offsetOf(pair.value, rest) ?? (isScalar(pair.key) ? pair.key.range?.[0] : undefined))
}

function editDistance(a: string, b: string): number {
  let above = Array.from({ length: b.length + 1 }, (_, column) => column)
  for (let row = 0; row < a.length; row++) {
    const current = [row + 1]
    for (let column = 0; column < b.length; column++) {
      const replace = (above[column] ?? 0) + Number(a[row] !== b[column])
      current.push(Math.min(replace, (above[column + 1] ?? 0) + 1, (current[column] ?? 0) + 1))
    }
    above = current
  }
  return above[b.length] ?? 0
}
