/** Where `get -r` would write. Keys are anyone's text, so each is checked before it becomes a path. */
import type { Stats } from 'node:fs'
import { lstat } from 'node:fs/promises'
import { join } from 'node:path'
import { mapLimited } from '@shoal/core'
import { ifAbsent } from '../local-files.ts'

const MAX_PART_BYTES = 255
const LOOKED_AT_ONCE = 16
/** Backslashes and drives lead elsewhere; the rest are devices, streams, or names that Windows changes. */
const UNSAFE_ON_WINDOWS = /[\\:*?"<>|\p{Cc}]|[. ]$|^(con|conin\$|conout\$|prn|aux|nul|(com|lpt)[\d¹²³]) *(\.|$)/iu

interface Named {
  readonly name: string
  readonly size: number
}

/** Paths are relative to the target, with `/` between their parts. */
interface Plan<T> {
  /** Each comes after the one that holds it. */
  readonly folders: string[]
  readonly files: { readonly path: string; readonly entry: T }[]
  readonly problems: string[]
}

/** Every name starts with `base`, which ends in a slash. */
export function planFolder<T extends Named>(entries: readonly T[], base: string, platform = process.platform): Plan<T> {
  const plan: Plan<T> = { folders: [], files: [], problems: [] }
  const claims = new Map<string, { path: string; isFolder: boolean; name: string }>()
  const ignoresCase = platform === 'win32' || platform === 'darwin'

  const claim = (path: string, isFolder: boolean, name: string): boolean => {
    const spot = ignoresCase ? path.normalize().toLowerCase() : path
    const earlier = claims.get(spot)
    if (earlier === undefined) {
      claims.set(spot, { path, isFolder, name })
      if (isFolder) plan.folders.push(path)
    } else if (!isFolder || !earlier.isFolder || earlier.path !== path) {
      plan.problems.push(`${earlier.name} and ${name} both need the path ${path}`)
      return false
    }
    return true
  }

  for (const entry of entries) {
    const { name, size } = entry
    const path = name.slice(base.length)
    const isFolder = name.endsWith('/')
    const parts = path.split('/').slice(0, isFolder ? -1 : undefined)
    const fault =
      isFolder && size > 0
        ? 'ends in a slash, as a folder does, but has content'
        : parts.map((part) => faultOf(part, platform)).find(Boolean)
    if (fault) plan.problems.push(`${name} ${fault}`)
    else {
      const isFree = parts.every((_, index) =>
        claim(parts.slice(0, index + 1).join('/'), isFolder || index < parts.length - 1, name),
      )
      if (isFree && !isFolder) plan.files.push({ path, entry })
    }
  }
  return plan
}

/** What is in the target already and is in the plan's way. A link is, since it may lead anywhere. */
export async function obstaclesIn(target: string, { folders, files }: Plan<unknown>): Promise<string[]> {
  const look = async (paths: readonly string[], wanted: 'folder' | 'file'): Promise<string[]> => {
    const obstacles = await mapLimited(paths, LOOKED_AT_ONCE, async (path) => {
      const stats = await lstat(join(target, path)).catch(ifAbsent)
      const kind = stats ? kindOf(stats) : wanted
      return kind === wanted ? [] : [`${join(target, path)} is a ${kind}, where a ${wanted} must go`]
    })
    return obstacles.flat()
  }
  // A level at a time, so that nothing is looked up through an obstacle.
  for (let depth = 1, left = folders; left.length > 0; depth++) {
    const isHere = (path: string): boolean => path.split('/').length === depth
    const obstacles = await look(left.filter(isHere), 'folder')
    if (obstacles.length > 0) return obstacles
    left = left.filter((path) => !isHere(path))
  }
  return look(
    files.map(({ path }) => path),
    'file',
  )
}

function faultOf(part: string, platform: NodeJS.Platform): string | undefined {
  if (part === '') return 'has an empty part'
  if (part === '.' || part === '..') return `has the part "${part}"`
  if (part.includes('\0')) return 'has a NUL character'
  if (platform === 'win32' && UNSAFE_ON_WINDOWS.test(part)) return 'has a part that Windows does not allow'
  // Windows and macOS count characters, and the others bytes.
  const length = platform === 'win32' || platform === 'darwin' ? part.length : Buffer.byteLength(part)
  return length > MAX_PART_BYTES ? 'has a part that is too long for a file name' : undefined
}

function kindOf(stats: Stats): string {
  if (stats.isSymbolicLink()) return 'symbolic link'
  if (stats.isDirectory()) return 'folder'
  return stats.isFile() ? 'file' : 'special file'
}
