/** The parts of a text between white space. */
import { unlessStopped, type Stream, type Take } from '../runtime/stream.ts'
import { paced, type Maybe } from '../runtime/wait.ts'

/** With the flag `u`, as a query's patterns have it, V8 would run out of stack in a long word. */
const WORD = /[^ \t\r\n]+/g

export function wordsIn(text: string): Stream<string> {
  return (take) => eachWord(text, 0, take)
}

function eachWord(text: string, from: number, take: Take<string>): Maybe<boolean> {
  for (let at = from; ;) {
    WORD.lastIndex = at
    const match = WORD.exec(text)
    if (!match) return false
    at = WORD.lastIndex
    const stop = paced(take(match[0]))
    if (stop !== false) return unlessStopped(stop, eachWord, text, at, take)
  }
}
