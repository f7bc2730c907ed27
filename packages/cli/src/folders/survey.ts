/** What is in a local folder, in the order of the names that it would get. It holds one listing for each level. */
import { isUtf8 } from 'node:buffer'
import type { BigIntStats, Dirent } from 'node:fs'
import { access, constants, lstat, readdir, stat } from 'node:fs/promises'
import { join } from 'node:path'
import { messageOf, reasonOf } from '@shoal/core'
import { parseName } from '@shoal/names'
import { attempt } from '../attempt.ts'

const SLASH = Buffer.from('/')

export interface Item {
  readonly name: string
  readonly path: string
  readonly stats: BigIntStats
  /** A folder with nothing in it that gets a name. */
  readonly isEmpty?: boolean
}

export type Finding = Item | { readonly problem: string }

/** Whether to look at a name. That of a folder ends in a slash. */
export type Filter = (name: string) => boolean

/** `base` is `SPACE/` or `SPACE/PREFIX/`. Only `root` itself may be a link that is followed. */
export async function* survey(root: string, base: string, wants: Filter = () => true): AsyncGenerator<Finding> {
  const stats = await attempt(`read ${root}`, () => stat(root, { bigint: true }))
  yield* walk({ name: base, path: root, stats }, await attempt(`read ${root}`, () => list(root)), wants)
}

/** A pipe, a socket or a device. */
export function isSpecial(entry: Pick<BigIntStats, 'isFile' | 'isDirectory' | 'isSymbolicLink'>): boolean {
  return !entry.isFile() && !entry.isDirectory() && !entry.isSymbolicLink()
}

async function* walk(folder: Item, entries: readonly Dirent<Buffer>[], wants: Filter): AsyncGenerator<Finding> {
  const isSpaceItself = folder.name.indexOf('/') === folder.name.length - 1
  if (!isSpaceItself) yield named({ ...folder, isEmpty: entries.every(isSpecial) })

  const sorted = entries
    .map((entry) => ({ entry, key: entry.isDirectory() ? Buffer.concat([entry.name, SLASH]) : entry.name }))
    .toSorted((a, b) => Buffer.compare(a.key, b.key))
  for (const { entry, key } of sorted) {
    const name = folder.name + key.toString()
    if (!wants(name)) continue
    const path = join(folder.path, entry.name.toString())
    if (!isUtf8(key)) {
      yield { problem: `the name of ${path} is not UTF-8` }
      continue
    }
    const found = await look(name, path)
    if ('problem' in found) yield found
    else if (found.stats.isDirectory() !== entry.isDirectory()) yield { problem: `${path} changed while it was read` }
    else if (entry.isDirectory()) {
      const inner = await list(path).catch((error: unknown) => unreadable(path, error))
      yield* 'problem' in inner ? [inner] : walk(found, inner, wants)
    } else yield named(found)
  }
}

/** As bytes, because Node would turn what is not UTF-8 into U+FFFD. */
function list(path: string): Promise<Dirent<Buffer>[]> {
  return readdir(path, { withFileTypes: true, encoding: 'buffer' })
}

async function look(name: string, path: string): Promise<Finding> {
  try {
    const stats = await lstat(path, { bigint: true })
    if (stats.isFile()) await access(path, constants.R_OK)
    return { name, path, stats }
  } catch (error) {
    return unreadable(path, error)
  }
}

function unreadable(path: string, error: unknown): { problem: string } {
  return { problem: `${path} cannot be read (${reasonOf(error)})` }
}

function named(item: Item): Finding {
  try {
    parseName(item.name)
    return item
  } catch (error) {
    return { problem: `${item.path} cannot be named (${messageOf(error)})` }
  }
}
