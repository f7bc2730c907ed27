/** A refresh round: one mirror passes on to another the rows in which they differ. */
import { batchesOf, type Mirror } from './mirror.ts'

/** `done` means that `peer` durably has all that `mirror` had when the round began. */
export async function refresh(mirror: Mirror, peer: string): Promise<'done' | 'failed' | 'lost'> {
  const isWhole = mirror.phase !== 'joining'
  await mirror.sync()
  const top = await mirror.peers.ask(peer, { type: 'digests', branch: [] })
  if (top === null) return 'lost'
  if (top?.digests === undefined) return 'failed'
  for (const first of differing(mirror, [], top.digests)) {
    const theirs = (await mirror.peers.ask(peer, { type: 'digests', branch: [first] }))?.digests
    if (theirs === undefined) return 'failed'
    const paths = differing(mirror, [first], theirs).flatMap((second) => mirror.rows.pathsIn([first, second]))
    for (const rows of batchesOf(mirror.rows, paths)) {
      const { epoch } = mirror.charter.fence
      await mirror.sync()
      if ((await mirror.peers.ask(peer, { type: 'merge', rows, epoch }, 'bulk'))?.status !== 'done') return 'failed'
    }
  }
  if (mirror.isDestroyed) return 'failed'
  return (await mirror.peers.ask(peer, { type: 'greet', isWhole })) ? 'done' : 'failed'
}

function differing({ rows }: Mirror, branch: readonly number[], theirs: readonly number[]): number[] {
  return rows.digestsBelow(branch).flatMap((digest, byte) => (digest === 0 || digest === theirs[byte] ? [] : [byte]))
}
