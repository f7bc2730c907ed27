import { ConflictError, formatDuration, InvalidInputError, plural, quoted } from '@shoal/core'
import { fitted } from '../available/refusals.ts'
import { parseSpace } from '../name.ts'
import { CATALOG } from '../name.ts'
import { scan, type Space } from '../space/space.ts'
import type { SpaceInfo, Spaces } from '../space-types.ts'
import { homeOf, nodeOf } from '../voter.ts'
import { ask, KEEP_ALL, type Access } from './access.ts'
import { recover } from '../recovery/recover.ts'
import { describePolicy, parseSettings } from './settings.ts'

/** Of a space with more names than this, a refusal counts only the first. */
const MAX_COUNTED = 100_000

export function spacesOn(access: Access): Spaces {
  const show = async (name: string): Promise<SpaceInfo> => {
    return ask(access, parseSpace(name), undefined, async (space, { overlay }) => {
      const { names, revision, policy, sizeBytes: usedBytes, replicas, leader } = await space.describe()
      const voters = replicas.toSorted().map(async (voter) => {
        const { group, node } = homeOf(voter)
        return { group, node: (await nodeOf(overlay, voter))?.name ?? node, leader: voter === leader }
      })
      const settings = describePolicy(policy, overlay.settings.replication)
      return { name, ...settings, usedBytes, names, revision, voters: await Promise.all(voters) }
    })
  }

  return {
    show,
    async create(name, settings = {}) {
      const [space, apply] = [parseSpace(name), parseSettings(settings)]
      await access.use(undefined, ({ catalog, overlay }) => {
        const blank = { ...KEEP_ALL, ...(settings.mode === 'available' && { mode: settings.mode }) }
        return catalog.create(space, apply(blank, overlay.settings.replication))
      })
      return show(name)
    },
    async set(name, settings, { confirm = false } = {}) {
      const [space, apply] = [parseSpace(name), parseSettings(settings)]
      if (typeof confirm !== 'boolean')
        throw new InvalidInputError(`confirm is true or false, and not ${quoted(confirm)}`)
      if (settings.expire !== undefined && !confirm)
        await ask(access, space, undefined, async (each, { overlay, runtime }) => {
          const { names, policy } = await each.describe()
          const { expireMs = Infinity } = fitted(space, apply(policy, overlay.settings.replication))
          if (names > 0 && expireMs < (policy.expireMs ?? Infinity))
            throw await doomed(each, names, expireMs, runtime.clock.wallTime())
        })
      await access.use(undefined, ({ catalog, overlay }) =>
        catalog.configure(space, (old) => apply(old, overlay.settings.replication)),
      )
      return show(name)
    },
    remove: (name, { force = false } = {}) => removeSpace(access, name, { force }),
    list: () =>
      access.use(undefined, async ({ catalog }) => {
        const names: string[] = []
        for await (const { name } of catalog.list()) names.push(name)
        return names
      }),
    async recover(name, { confirm = false } = {}) {
      const space = name === null ? CATALOG : parseSpace(name)
      return access.use(undefined, (parts) => recover(parts, space, confirm))
    },
  }
}

/** A value that is young today is doomed too: a backup tool never writes its old files again. */
async function doomed(space: Space, names: number, expireMs: number, nowMs: number): Promise<ConflictError> {
  let [counted, overdue] = [0, 0]
  for await (const { timeMs } of scan(space, 'names', '')) {
    if (timeMs < nowMs - expireMs) overdue++
    if (++counted === MAX_COUNTED) break
  }
  const time = formatDuration(expireMs)
  const soon = `${counted < names ? 'at least ' : ''}${overdue.toLocaleString('en-US')} at the next round of collection`
  const when =
    overdue === 0
      ? `each once it is ${time} old`
      : overdue < names
        ? `${soon}, and the rest once they are ${time} old`
        : soon
  return new ConflictError(
    `an expiry of ${time} would remove ${plural(names, 'current value')} from space ${space.name}: ${when}. ` +
      `To drop only old versions, use \`--keep-history ${time}\`. To go on, repeat this with --yes ` +
      '(`{ confirm: true }` in the SDK). Nothing was changed.',
  )
}

export async function removeSpace(
  access: Access,
  name: string,
  terms: { force: boolean; revision?: number | undefined },
): Promise<void> {
  parseSpace(name)
  await access.use(undefined, async ({ catalog }) => {
    // The catalog is asked first, or a space could be closed that cannot be struck out.
    await catalog.recordOf(name)
    const closed = await catalog.use(name, async (space) => {
      if (await space.close(terms)) return space
      throw new ConflictError(`space ${name} is not empty. Remove its names first, or force it, as a workspace needs.`)
    })
    await catalog.strike(name, closed.id)
    await closed.disband()
  })
}
