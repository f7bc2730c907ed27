/** Functions that use regular expressions. */
import { FN_URI, QName } from '../atomic/qname.ts'
import { StringBuilder } from '../atomic/string-builder.ts'
import { endOf, patternOf, type Pattern } from '../regex/pattern.ts'
import { partsOfReplacement } from '../regex/replacement.ts'
import { checkWeight, type Stream } from '../runtime/stream.ts'
import { after, spend, type Maybe } from '../runtime/wait.ts'
import { TEXT_NAME } from '../tree/content.ts'
import { elementEntry, leafEntry, nodeName, type Entry } from '../tree/entry.ts'
import { Tree, type Node } from '../tree/node.ts'
import { define, type Builtin, type Call } from './define.ts'
import { wordsIn } from './words.ts'

export const PATTERNS: readonly Builtin[] = [
  define('fn:matches', ['xs:string?', 'xs:string', '[xs:string]'], 'xs:boolean', ([text = '', pattern, flags = '']) =>
    patternOf(pattern, flags).occursIn(text),
  ),
  define(
    'fn:replace',
    ['xs:string?', 'xs:string', 'xs:string', '[xs:string]'],
    'xs:string',
    ([text = '', pattern, replacement, flags = '']) =>
      replace(text, patternOf(pattern, flags), replacement, flags.includes('q')),
  ),
  define(
    'fn:tokenize',
    ['xs:string?', '[xs:string]', '[xs:string]'],
    'xs:string*',
    ([text = '', pattern, flags = '']) =>
      pattern === undefined ? wordsIn(text) : tokenize(text, patternOf(pattern, flags)),
  ),
  define(
    'fn:analyze-string',
    ['xs:string?', 'xs:string', '[xs:string]'],
    'element(fn:analyze-string-result)',
    ([text = '', pattern, flags = ''], call) => analyze(text, patternOf(pattern, flags), call),
    { makesNodes: true },
  ),
]

const RESULT = nodeName('element', new QName(FN_URI, 'analyze-string-result', 'fn'))
const MATCH = nodeName('element', new QName(FN_URI, 'match', 'fn'))
const NON_MATCH = nodeName('element', new QName(FN_URI, 'non-match', 'fn'))
const GROUP = nodeName('element', new QName(FN_URI, 'group', 'fn'))
const NUMBER = nodeName('attribute', new QName('', 'nr'))

function replace(text: string, pattern: Pattern, replacement: string, isLiteral: boolean): Maybe<string> {
  const matches = pattern.matchesIn(text)
  const parts = isLiteral ? [replacement] : partsOfReplacement(replacement, pattern.parents.length - 1)
  const result = new StringBuilder()
  let copied = 0
  const done = matches((match) => {
    result.add(text.slice(copied, match.index))
    for (const part of parts) result.add(typeof part === 'string' ? part : pattern.captureOf(match, part))
    spend(parts.length)
    copied = endOf(match)
    return false
  })
  return after(done, () => {
    result.add(text.slice(copied))
    return result.toString()
  })
}

function tokenize(text: string, pattern: Pattern): Stream {
  const separators = pattern.matchesIn(text)
  return (take) => {
    let start = 0
    const done = separators((match) => {
      const token = text.slice(start, match.index)
      start = endOf(match)
      return take(token)
    })
    return after(done, (isStopped) => isStopped || (text !== '' && take(text.slice(start))))
  }
}

function analyze(text: string, pattern: Pattern, { run, context }: Call): Maybe<Node> {
  const inner = pattern.parents.map((): number[] => [])
  for (const [group, parent] of pattern.parents.entries()) if (group > 0) inner[parent]?.push(group)
  const children: Entry[] = []
  let weight = 0
  let copied = 0
  const add = (entry: Entry): void => {
    checkWeight((weight += entry.weight))
    children.push(entry)
  }
  const addNonMatch = (end: number): void => {
    if (end > copied) add(elementEntry(NON_MATCH, [], textEntries(text.slice(copied, end))))
  }
  const matches = pattern.matchesIn(text, true)
  const done = matches((match) => {
    addNonMatch(match.index)
    add(elementEntry(MATCH, [], contentOf(match, 0, inner)))
    spend(match.length)
    copied = endOf(match)
    return false
  })
  return after(done, () => {
    addNonMatch(text.length)
    return new Tree(run.host.blocks, elementEntry(RESULT, [], children), { baseUri: context.baseUri }).root
  })
}

/** A repetition forgets the groups of the one before, so those that are left lie in the order of their numbers. */
function contentOf(match: RegExpExecArray, group: number, inner: readonly (readonly number[])[]): Entry[] {
  const [start, end] = match.indices?.[group] ?? [0, 0]
  const entries: Entry[] = []
  let copied = start
  for (const child of inner[group] ?? []) {
    const span = match.indices?.[child]
    if (!span) continue
    entries.push(
      ...textEntries(match.input.slice(copied, span[0])),
      elementEntry(GROUP, [leafEntry(NUMBER, String(child))], contentOf(match, child, inner)),
    )
    copied = span[1]
  }
  return [...entries, ...textEntries(match.input.slice(copied, end))]
}

function textEntries(text: string): Entry[] {
  return text === '' ? [] : [leafEntry(TEXT_NAME, text)]
}
