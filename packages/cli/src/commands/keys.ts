/** `key …`. */
import { InvalidInputError } from '@shoal/core'
import type { Grant, KeyInfo, Right } from '@shoal/node'
import { withShoal } from '../connection.ts'
import { print, table, tell } from '../output.ts'
import { escapeControls } from '../printable.ts'
import type { CommonFlags } from '../program.ts'

const RIGHTS: readonly Right[] = ['read', 'write', 'erase', 'admin']

export function create(name: string, flags: CommonFlags & { admin?: boolean }): Promise<void> {
  return withShoal(flags, async (shoal) => {
    const key = await shoal.keys.create(name, { admin: flags.admin })
    await print(flags, key, () =>
      table([
        ['access key', key.accessKey],
        ['secret key', key.secretKey],
      ]),
    )
    if (flags.json) return
    tell('keep the secret: it is not shown again.')
    if (!flags.admin) tell(`the key can do nothing yet. Try \`shoal key grant ${name} SPACE --read --write\`.`)
  })
}

export function grant(key: string, scope: string, flags: CommonFlags & Partial<Record<Right, boolean>>): Promise<void> {
  const rights = RIGHTS.filter((right) => flags[right])
  if (rights.length === 0) throw new InvalidInputError('say what to grant: --read, --write, --erase or --admin')
  return setRights(key, scope, rights, flags)
}

export function revoke(key: string, scope: string, flags: CommonFlags): Promise<void> {
  return setRights(key, scope, [], flags)
}

export function list(flags: CommonFlags): Promise<void> {
  return withShoal(flags, async (shoal) => {
    const keys = await shoal.keys.list()
    await print(flags, { keys }, () => describe(keys))
  })
}

export function remove(key: string, flags: CommonFlags): Promise<void> {
  return withShoal(flags, async (shoal) => {
    await shoal.keys.remove(key)
    await print(flags, { key }, () => [])
  })
}

function setRights(key: string, scope: string, rights: readonly Right[], flags: CommonFlags): Promise<void> {
  return withShoal(flags, async (shoal) => {
    const info = await shoal.keys.grant(key, scope, rights)
    await print(flags, info, () => describe([info]))
    const [space] = scope.split('/', 1)
    if (rights.length > 0 && info.grants.some((each) => each.space === space && each.noSuchSpace))
      tell(`there is no space ${space}. The grant will apply to the next one that is made with this name.`)
  })
}

function describe(keys: readonly KeyInfo[]): string[] {
  const rows = keys.map(({ name, accessKey, grants }) => [name, accessKey ?? '-', grants.map(describeGrant).join('; ')])
  return keys.length > 0 ? table([['NAME', 'ACCESS KEY', 'GRANTS'], ...rows]) : []
}

function describeGrant({ space, prefix, rights, noSuchSpace }: Grant): string {
  const scope = prefix ? `${space}/${escapeControls(prefix)}` : space
  return `${rights.join(', ')} on ${scope}${noSuchSpace ? ' (no such space)' : ''}`
}
