/** The way out when every mirror of an available space is damaged: each goes on with the rows that it can still read. */
import { answerOf, InvalidInputError, UnreachableError } from '@shoal/core'
import type { Parts } from '../client/access.ts'
import type { Roll } from '../protocol.ts'
import type { Recovery } from '../space-types.ts'
import { homeOf, nodeOf } from '../voter.ts'
import { reviveMirror } from './protocol.ts'

export async function recoverAvailable(
  { runtime, overlay, catalog }: Parts,
  space: { readonly name: string; readonly id: string; readonly roll: Roll },
  confirm: boolean,
): Promise<Recovery> {
  const { name, id, roll } = space
  const askAll = (revive: boolean): Promise<Answer[]> =>
    Promise.all(
      roll.mirrors.map(async (enrolled) => {
        const node = await nodeOf(overlay, enrolled)
        const mirror = node && (await answerOf(runtime.transport.call(node, reviveMirror, { space: id, revive })))
        return { enrolled, node: node?.name ?? homeOf(enrolled).node, mirror }
      }),
    )
  const found = await askAll(false)
  if (found.some(({ enrolled, mirror }) => mirror?.isSound && mirror.id === enrolled))
    throw new InvalidInputError(
      `space ${name} needs no recovery: it is in available mode, so any one replica carries it on.`,
    )
  const answers = confirm ? await askAll(true) : found
  const [best] = answers.filter(({ mirror }) => mirror).sort((a, b) => revisionOf(b) - revisionOf(a))
  if (best === undefined)
    throw new UnreachableError(
      `no node that answers has a replica of space ${name}, so there is nothing to rebuild it from.`,
    )
  if (confirm) {
    const successorOf = (each: string): string => answers.find(({ enrolled }) => enrolled === each)?.mirror?.id ?? each
    await catalog.amend(name, (old) =>
      old?.id === id && old.roll
        ? { ...old, roll: { asOf: old.roll.asOf + 1, mirrors: old.roll.mirrors.map(successorOf) } }
        : undefined,
    )
  }
  return {
    survivor: best.node,
    revision: revisionOf(best),
    time: revisionOf(best) > 0 ? new Date(revisionOf(best)) : null,
    abandoned: answers.filter(({ mirror }) => !mirror).map(({ node }) => node),
    lost: ['the versions that were in the damaged part of every replica that had them'],
    recovered: confirm,
  }
}

interface Answer {
  readonly enrolled: string
  readonly node: string
  readonly mirror: ReturnType<typeof reviveMirror.response.parse> | undefined
}

/** A revision of an available space is a time. */
function revisionOf({ mirror }: Answer): number {
  return mirror?.revision ?? 0
}
