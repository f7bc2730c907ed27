import { ConflictError, InvalidInputError } from '@shoal/core'
import { parseSpace } from '../name.ts'
import { CATALOG } from '../protocol.ts'
import type { SpacePolicy } from '../state/commands.ts'
import type { SpaceInfo, Spaces, SpaceSettings } from '../types.ts'
import { homeOf, nodeOf } from '../voter.ts'
import { KEEP_ALL, requireCount, type Access } from './access.ts'
import { SpaceClosedError } from './catalog.ts'
import { recover } from './recover.ts'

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
        const { names, revision, policy } = answer
        return { name, history: policy.history ?? 'all', names, revision, voters: await Promise.all(voters) }
      }),
    )
  }

  return {
    show,
    async create(name, settings = {}) {
      const [space, policy] = [parseSpace(name), { ...KEEP_ALL, ...policyOf(settings) }]
      await access.use(undefined, ({ catalog }) => catalog.create(space, policy))
      return show(name)
    },
    async set(name, settings) {
      const [space, policy] = [parseSpace(name), policyOf(settings)]
      await access.use(undefined, ({ catalog }) => catalog.configure(space, (old) => ({ ...old, ...policy })))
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
    const id = await catalog.use(name, async (link) => {
      const { type } = await link.write({ type: 'close', ...terms })
      if (type === 'closed') throw new SpaceClosedError(`space ${name} has been removed`)
      if (type === 'refused')
        throw new ConflictError(`space ${name} is not empty. Remove its names first, or force it.`)
      return link.id
    })
    await catalog.strike(name, id)
  })
}

function policyOf({ history, ...others }: SpaceSettings): Partial<SpacePolicy> {
  const [unknown] = Object.keys(others)
  if (unknown !== undefined) throw new InvalidInputError(`a space has no setting ${JSON.stringify(unknown)}`)
  if (history === undefined) return {}
  if (history !== 'all') requireCount('history, unless it is "all",', history, 1)
  return { history: history === 'all' ? null : history, suspended: undefined }
}
