/** `put -r` and `get -r`. */
import { lstat, mkdir } from 'node:fs/promises'
import { join } from 'node:path'
import { ConflictError, InvalidInputError, mapLimited, NotFoundError, plural, ShoalError, sum } from '@shoal/core'
import { formatBytes, type KeyOptions, type Ref } from '@shoal/core'
import { parsePrefix } from '@shoal/names'
import type { Entry, Shoal, StoreOptions } from '@shoal/node'
import { attempt, attemptBinding } from '../attempt.ts'
import { withShoal } from '../connection.ts'
import { obstaclesIn, planFolder } from '../folders/plan.ts'
import { survey, type Item } from '../folders/survey.ts'
import { readKeyFile, type KeyFlags } from '../key-file.ts'
import { ifAbsent, replaceFile, withInput } from '../local-files.ts'
import { print, tell, withProgress } from '../output.ts'
import type { CommonFlags } from '../program.ts'
import { contentOf } from '../source.ts'

const FILES_AT_ONCE = 16
/** So many of the longest keys still fit in a transaction. */
const NAMES_PER_TRANSACTION = 900
const PROBLEMS_SHOWN = 5

interface Stored {
  readonly name: string
  readonly ref: Ref
  readonly size: number
  readonly newBytes: number
}

export async function putFolder(
  folder: string,
  prefix: string | undefined,
  flags: CommonFlags & KeyFlags & { skipSpecial?: boolean },
): Promise<void> {
  if (prefix === undefined) throw new InvalidInputError('put -r needs SPACE or SPACE/PREFIX after the folder')
  const { space, base } = folderAt(prefix)
  const key = await readKeyFile(flags.keyFile)
  const { items, special, problems } = await survey(folder, base)
  refuse(`store ${folder}`, problems, 'Nothing was bound.')
  if (flags.skipSpecial) for (const path of special) tell(`skipping ${path}: it is a link or a special file.`)
  else {
    const reasons = special.map((path) => `${path} is a link or a special file`)
    refuse(`store ${folder}`, reasons, 'Nothing was bound. --skip-special leaves such files out.')
  }

  await withShoal(flags, async (shoal) => {
    // Binding comes last, so that a file that cannot be stored leaves every name as it was.
    const stored = await attemptBinding(`store ${folder}`, () => storeAll(shoal, items, { space, key }))
    if (stored.length === 0) await ensureSpace(shoal, space)
    await bindAll(shoal, base, stored)
    const files = items.filter(({ file }) => file !== undefined).length
    const [size, newBytes] = [sum(stored.map((each) => each.size)), sum(stored.map((each) => each.newBytes))]
    await print(flags, { files, size, newBytes, skipped: special }, () => [
      `${plural(files, 'file')}, ${formatBytes(size)} (${formatBytes(newBytes)} new)`,
    ])
  })
}

export async function getFolder(prefix: string, flags: CommonFlags & KeyFlags & { output?: string }): Promise<void> {
  const { output: target } = flags
  if (!target || target === '-') throw new InvalidInputError('get -r needs -o FOLDER, for the files to go to')
  const { space, base } = folderAt(prefix)
  const key = await readKeyFile(flags.keyFile)

  return withShoal(flags, async (shoal) => {
    const entries: Entry[] = []
    for await (const entry of shoal.names.list(base)) entries.push(entry)
    if (entries.length === 0 && base !== `${space}/`) throw new NotFoundError(`no name starts with ${base}`)
    const plan = planFolder(entries, base)
    const what = `write ${base} into ${target}`
    const conflicts = entries
      .filter(({ concurrent }) => concurrent)
      .map(({ name }) => `${name} has concurrent versions`)
    refuse(what, conflicts, 'Nothing was written. `shoal resolve` settles them.', ConflictError)
    refuse(what, plan.problems, 'Nothing was written. `shoal get NAME -o FILE` reads any one name.')
    refuse(what, await attempt(what, () => obstaclesIn(target, plan)), 'Nothing was written.')

    for (const folder of [target, ...plan.folders.map((path) => join(target, path))])
      await attempt(`make the folder ${folder}`, () => mkdir(folder, { recursive: true }))
    await forEachFile(plan.files, ({ path, entry }) => {
      const file = join(target, path)
      return attempt(`write ${file}`, async () =>
        replaceFile(file, contentOf(shoal, entry, { key }), (await lstat(file).catch(ifAbsent))?.mode),
      )
    })
    await print(flags, { files: plan.files.length, size: sum(entries.map(({ size }) => size)) }, () => [])
  })
}

/** Here a prefix is a folder, so `s/a` has nothing to do with `s/ab`. */
function folderAt(prefix: string): { space: string; base: string } {
  const base = prefix.endsWith('/') ? prefix : `${prefix}/`
  return { space: parsePrefix(base).space, base }
}

function refuse(
  what: string,
  problems: readonly string[],
  consequence: string,
  Refusal: new (message: string) => Error = ShoalError,
): void {
  if (problems.length === 0) return
  const more = problems.length > PROBLEMS_SHOWN ? `; and ${problems.length - PROBLEMS_SHOWN} more` : ''
  throw new Refusal(`cannot ${what}: ${problems.slice(0, PROBLEMS_SHOWN).join('; ')}${more}. ${consequence}`)
}

function forEachFile<T, R>(items: readonly T[], work: (item: T) => Promise<R>): Promise<R[]> {
  let done = 0
  return withProgress((show) =>
    mapLimited(items, FILES_AT_ONCE, (item) =>
      work(item).finally(() => show(`${(++done).toLocaleString('en-US')} of ${plural(items.length, 'file')}`)),
    ),
  )
}

function storeAll(shoal: Shoal, items: readonly Item[], options: StoreOptions & KeyOptions): Promise<Stored[]> {
  return forEachFile(items, async ({ name, file }) => {
    if (file === undefined) return { name, ...(await shoal.files.import('', options)) }
    // A file that is called `-` is not standard input.
    return {
      name,
      ...(await withInput(file === '-' ? './-' : file, ({ content }) => shoal.files.import(content, options))),
    }
  })
}

async function bindAll(shoal: Shoal, base: string, stored: readonly Stored[]): Promise<void> {
  for (let bound = 0; bound < stored.length; bound += NAMES_PER_TRANSACTION) {
    const changes = stored.slice(bound, bound + NAMES_PER_TRANSACTION).map(({ name, ref }) => ({ name, ref }))
    const what = `bind ${plural(changes.length, 'name')} under ${base}`
    const bind = (): Promise<unknown> => shoal.names.updateAll(changes)
    if (bound === 0) await attemptBinding(what, bind)
    else await attemptBinding(`${what}, after ${bound} that were bound`, bind, 'The same command binds the rest.')
  }
}

/** An empty folder has no name to bind, and still comes back. */
async function ensureSpace(shoal: Shoal, space: string): Promise<void> {
  await shoal.spaces.create(space).catch((error: unknown) => {
    if (!(error instanceof ConflictError)) throw error
  })
}
