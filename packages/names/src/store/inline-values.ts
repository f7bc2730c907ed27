/** A small value travels in its Raft entry, and each voter puts it in its block log. From then on it is a block like any other. */
import type { Entry } from '@shoal/consensus'
import { minuteOf, Ref, type Block } from '@shoal/core'
import type { BlockLog } from '@shoal/disk'
import type { Command, Logged } from '../state/commands.ts'
import { VOTERS } from '../voter.ts'
import { decode } from './codec.ts'

export type LocalBlocks = Pick<BlockLog, 'putLater' | 'flush' | 'waitingBytes'>

export function hasInlineValues(command: Command): boolean {
  return command.type === 'change' && command.changes.some((edit) => edit.op === undefined && edit.content)
}

/**
 * Done when an entry is logged, and not when it is applied. A leader may reveal the ref and die before we hear that the
 * entry is committed, and a snapshot may take the entry's place. If it is never applied, collection takes the block.
 */
export function storeInlineValues(blocks: LocalBlocks, entries: readonly Entry[]): void {
  for (const { data } of entries) {
    if (!data?.length) continue
    const { command, epoch = 0, timeMs } = decode<Logged>(data)
    for (const block of inlineValuesOf(command))
      blocks.putLater(block, { policy: VOTERS, epoch, minute: minuteOf(timeMs) })
  }
}

export function inlineValuesOf(command: Command): Block[] {
  return (command.type === 'change' ? command.changes : []).flatMap((edit) =>
    edit.op === undefined && edit.content && edit.value?.ref
      ? [{ ref: Ref.decode(edit.value.ref), bytes: edit.content }]
      : [],
  )
}
