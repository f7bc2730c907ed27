/** What `put -r` would store. All of a folder is checked before any of it is sent. */
import { isUtf8 } from 'node:buffer'
import { access, constants, readdir } from 'node:fs/promises'
import { join } from 'node:path'
import { messageOf, reasonOf } from '@shoal/core'
import { parseName } from '@shoal/names'
import { attempt } from '../attempt.ts'

export interface Item {
  readonly name: string
  /** Undefined for an empty folder. */
  readonly file: string | undefined
}

interface Survey {
  readonly items: Item[]
  /** Links, pipes, sockets and devices. */
  readonly special: string[]
  readonly problems: string[]
}

/** `base` is `SPACE/` or `SPACE/PREFIX/`. */
export async function survey(root: string, base: string): Promise<Survey> {
  const found: Survey = { items: [], special: [], problems: [] }
  const add = (name: string, path: string, file: string | undefined): void => {
    try {
      parseName(name)
      found.items.push({ name, file })
    } catch (error) {
      found.problems.push(`${path} cannot be named (${messageOf(error)})`)
    }
  }

  const folders = [{ folder: root, prefix: base }]
  for (const { folder, prefix } of folders) {
    // As bytes, because Node would turn what is not UTF-8 into U+FFFD.
    const entries = await attempt(`read ${folder}`, () => readdir(folder, { withFileTypes: true, encoding: 'buffer' }))
    const isSpaceItself = prefix.indexOf('/') === prefix.length - 1
    if (!isSpaceItself && !entries.some((entry) => entry.isFile() || entry.isDirectory()))
      add(prefix, folder, undefined)
    for (const entry of entries) {
      const part = entry.name.toString()
      const path = join(folder, part)
      if (!isUtf8(entry.name)) found.problems.push(`the name of ${path} is not UTF-8`)
      else if (entry.isDirectory()) folders.push({ folder: path, prefix: `${prefix}${part}/` })
      else if (!entry.isFile()) found.special.push(path)
      else {
        await access(path, constants.R_OK).then(
          () => add(prefix + part, path, path),
          (error: unknown) => found.problems.push(`${path} cannot be read (${reasonOf(error)})`),
        )
      }
    }
  }
  return found
}
