/**
 * Work on a tree is written once, as a generator that asks for blocks, and is run either with a reader or at once from
 * memory. Subtasks go on the runner's own stack, so no depth of document overflows the call stack.
 */
import { setImmediate } from 'node:timers/promises'
import { InvalidInputError, MemoryBlockStore, openEnvelope } from '@shoal/core'
import { decodeBlock } from '../form/decode.ts'
import type { Entry, Link } from '../form/entry.ts'
import { XML_PART_KIND } from '../form/envelope.ts'
import { TreeReader } from './reader.ts'

export interface Task<T> extends Generator<Link | Task<unknown>, T, unknown> {}

/** Blocks in memory never wait, so the event loop is given a turn after this many steps. */
const STEPS_PER_TURN = 4096

export function* open(link: Link): Task<readonly Entry[]> {
  return (yield link) as readonly Entry[]
}

/** Like `yield* task`, but takes no room on the call stack. */
export function* subtask<T>(task: Task<T>): Task<T> {
  return (yield task) as T
}

export async function run<T>(task: Task<T>, reader: TreeReader): Promise<T> {
  reader.signal?.throwIfAborted()
  const stack: Task<unknown>[] = [task]
  let answer: unknown
  for (let steps = 1, top = stack.at(-1); top; steps++, top = stack.at(-1)) {
    const request = advance(stack, top, answer)
    answer = 'link' in request ? (reader.peek(request.link) ?? (await reader.open(request.link))) : request.answer
    if (steps % STEPS_PER_TURN > 0) continue
    await setImmediate()
    reader.signal?.throwIfAborted()
  }
  return answer as T
}

/** Runs a task without waiting. It fails if it needs a block that only a store has. */
export function runNow<T>(task: Task<T>): T {
  const stack: Task<unknown>[] = [task]
  let answer: unknown
  for (let top = stack.at(-1); top; top = stack.at(-1)) {
    const request = advance(stack, top, answer)
    answer = 'link' in request ? (entriesAtHand(request.link) ?? refuseToWait()) : request.answer
  }
  return answer as T
}

export function entriesAtHand(link: Link): readonly Entry[] | undefined {
  const { ref, home } = link
  const cached = new TreeReader().peek(link)
  if (cached || !(home instanceof MemoryBlockStore)) return cached
  const bytes = home.blocks.get(ref.toString())
  return bytes && decodeBlock(XML_PART_KIND, ref, openEnvelope({ ref, bytes }), home)
}

/** One step of the task on top of the stack. It asks for a block, or gives the answer for the next step. */
export function advance(
  stack: Task<unknown>[],
  top: Task<unknown>,
  answer: unknown,
): { link: Link } | { answer: unknown } {
  const step = top.next(answer)
  if (step.done) {
    stack.pop()
    return { answer: step.value }
  }
  if ('ref' in step.value) return { link: step.value }
  stack.push(step.value)
  return { answer: undefined }
}

function refuseToWait(): never {
  throw new InvalidInputError(
    'a stored node has to be read before it can go here. Build its parent without it, then await append(".", node)',
  )
}
