import { ConflictError } from '@shoal/core'
import { AvailableLink } from '../available/link.ts'
import { parseSpace } from '../name.ts'
import { CATALOG } from '../protocol.ts'
import type { SpaceInfo, Spaces } from '../types.ts'
import { homeOf, nodeOf } from '../voter.ts'
import { KEEP_ALL, type Access } from './access.ts'
import { recover } from './recover.ts'
import { describePolicy, parseSettings } from './settings.ts'
import { SpaceClosedError } from './space-link.ts'

export function spacesOn(access: Access): Spaces {
  const show = async (name: string): Promise<SpaceInfo> => {
    parseSpace(name)
    return access.use(undefined, ({ catalog, overlay }) =>
      catalog.use(name, async (link) => {
        const { answer, members } = await link.read({ type: 'describe' })
        if (answer.closed || members === undefined) throw new SpaceClosedError(`space ${name} has been removed`)
        const voters = members.membership.voters.toSorted().map(async (voter) => {
          const { group, node } = homeOf(voter)
          return { group, node: (await nodeOf(overlay, voter))?.name ?? node, leader: voter === members.leader }
        })
        const { names, revision, policy, sizeBytes: usedBytes } = answer
        return {
          name,
          ...describePolicy(policy, overlay.settings.replication),
          usedBytes,
          names,
          revision,
          voters: await Promise.all(voters),
        }
      }),
    )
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
    async set(name, settings) {
      const [space, apply] = [parseSpace(name), parseSettings(settings)]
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

export async function removeSpace(
  access: Access,
  name: string,
  terms: { force: boolean; revision?: number | undefined },
): Promise<void> {
  parseSpace(name)
  await access.use(undefined, async ({ catalog }) => {
    // The catalog is asked first, or a space could be closed that cannot be struck out.
    await catalog.recordOf(name)
    const closed = await catalog.use(name, async (link) => {
      const { type } = await link.write({ type: 'close', ...terms })
      if (type === 'closed') throw new SpaceClosedError(`space ${name} has been removed`)
      if (type === 'refused')
        throw new ConflictError(
          `space ${name} is not empty. Remove its names first, or force it, as a workspace needs.`,
        )
      return link
    })
    await catalog.strike(name, closed.id)
    if (closed instanceof AvailableLink) await closed.disband()
  })
}
