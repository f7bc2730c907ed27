/** Where `get -r` would write. Keys are anyone's text, so each is checked before it becomes a path. */

const MAX_PART_BYTES = 255
/** Backslashes and drives lead elsewhere; the rest are devices, streams, or names that Windows changes. */
const UNSAFE_ON_WINDOWS = /[\\:*?"<>|\p{Cc}]|[. ]$|^(con|conin\$|conout\$|prn|aux|nul|(com|lpt)[\d¹²³]) *(\.|$)/iu

interface Named {
  readonly name: string
  readonly size: number
}

/** Paths are relative to the target, with `/` between their parts. The target's own is empty. */
export type Step<T> =
  /** A folder has an entry if a name ends with it. */
  | { readonly type: 'enter'; readonly path: string; readonly entry: T | undefined }
  | { readonly type: 'file'; readonly path: string; readonly entry: T }
  /** `has` tells whether a name needs this child of the folder. */
  | {
      readonly type: 'leave'
      readonly path: string
      readonly entry: T | undefined
      readonly has: (part: string) => boolean
    }
  | { readonly type: 'problem'; readonly problem: string }

interface Level<T> {
  readonly parts: readonly string[]
  readonly entry: T | undefined
  /** The name that needs each child, by the child's spelling on disk. */
  readonly claims: Map<string, string>
}

/** The names are in order, and start with `base`, which ends in a slash. It holds one folder's names for each level. */
export async function* planFolder<T extends Named>(
  entries: AsyncIterable<T> | Iterable<T>,
  base: string,
  platform = process.platform,
): AsyncGenerator<Step<T>> {
  const ignoresCase = platform === 'win32' || platform === 'darwin'
  const spotOf = (part: string): string => (ignoresCase ? part.normalize().toLowerCase() : part)
  const leave = ({ parts, entry, claims }: Level<T>): Step<T> => ({
    type: 'leave',
    path: parts.join('/'),
    entry,
    has: (part) => claims.has(spotOf(part)),
  })
  const outer: Level<T>[] = []
  let level: Level<T> = { parts: [], entry: undefined, claims: new Map() }

  for await (const entry of entries) {
    const { name, size } = entry
    const isFolder = name.endsWith('/')
    const parts = name
      .slice(base.length)
      .split('/')
      .slice(0, isFolder ? -1 : undefined)
    const fault =
      isFolder && size > 0
        ? 'ends in a slash, as a folder does, but has content'
        : parts.map((part) => faultOf(part, platform)).find(Boolean)
    if (fault) {
      yield { type: 'problem', problem: `${name} ${fault}` }
      continue
    }
    if (parts.length === 0) level = { ...level, entry }
    while (!level.parts.every((part, depth) => part === parts[depth] && depth < parts.length - 1)) {
      yield leave(level)
      level = outer.pop() ?? level
    }
    for (const part of parts.slice(level.parts.length)) {
      const here = [...level.parts, part]
      const [path, isLast] = [here.join('/'), here.length === parts.length]
      const earlier = level.claims.get(spotOf(part))
      if (earlier !== undefined) {
        yield { type: 'problem', problem: `${earlier} and ${name} both need the path ${path}` }
        break
      }
      level.claims.set(spotOf(part), name)
      if (isLast && !isFolder) yield { type: 'file', path, entry }
      else {
        outer.push(level)
        level = { parts: here, entry: isLast ? entry : undefined, claims: new Map() }
        yield { type: 'enter', path, entry: level.entry }
      }
    }
  }
  for (const open of [level, ...outer.toReversed()]) yield leave(open)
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
