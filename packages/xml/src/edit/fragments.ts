/** New nodes, already in the stored form. Bad names and characters throw `InvalidInputError`. */
import { InvalidInputError } from '@shoal/core'
import { element, leaf } from '../form/entry.ts'
import { Name } from '../form/name.ts'
import { withUnixLineEnds } from '../syntax/characters.ts'
import { NO_SCOPE } from '../tree/content.ts'
import { runNow } from '../tree/task.ts'
import { checkBinding, checkCharacters, checkTarget, checkToken } from './checks.ts'
import { emptyPlan } from './plan.ts'
import { Rewriter } from './rewrite.ts'
import { packValue } from './seal.ts'
import { keyOf } from './start-tag.ts'
import type { Fragment, QualifiedName, Scope } from './types.ts'

const BLANK = element(new Name('element'), [], [])
const TEXT = new Name('text')
const COMMENT = new Name('comment')

/** Prefixes are declared as the names need. Of `declarations`, one that a name contradicts gives way. */
export function elementFragment(
  name: QualifiedName,
  attributes: readonly { readonly name: QualifiedName; readonly value: string }[],
  children: readonly Fragment[],
  declarations: Scope = NO_SCOPE,
): Fragment {
  const seen = new Set<string>()
  for (const attribute of attributes) {
    if (seen.has(keyOf(attribute.name))) {
      throw new InvalidInputError(`the attribute ${attribute.name.qname} is given twice`)
    }
    seen.add(keyOf(attribute.name))
  }
  for (const [prefix, uri] of declarations) checkBinding(prefix, uri)
  const splices = [{ index: 0, deleteCount: 0, insert: children }]
  const plan = { ...emptyPlan(), name, attributes: [...attributes], splices }
  const place = { from: NO_SCOPE, to: NO_SCOPE, depth: 0, isForeign: false }
  return { entry: runNow(new Rewriter(new Map()).element(BLANK, place, plan, declarations)), scope: NO_SCOPE }
}

/** An empty text is dropped wherever it is put. */
export function textFragment(text: string): Fragment {
  checkCharacters(text, 'a text')
  return leafFragment(TEXT, text)
}

/** Line ends become LF, here and in an instruction, since XML has no way to write a CR there. */
export function commentFragment(text: string): Fragment {
  checkCharacters(text, 'a comment')
  if (/--|-$/.test(text)) throw new InvalidInputError('a comment may not contain "--" or end with "-"')
  checkToken('a comment', '<!---->'.length + text.length)
  return leafFragment(COMMENT, withUnixLineEnds(text))
}

/** White space at the start of `data` is dropped, as a parser drops it. */
export function instructionFragment(target: string, data: string): Fragment {
  checkTarget(target)
  checkCharacters(data, 'a processing instruction')
  if (data.includes('?>')) throw new InvalidInputError('a processing instruction may not contain "?>"')
  checkToken('a processing instruction', `<?${target} ?>`.length + data.length)
  return leafFragment(new Name('instruction', target), withUnixLineEnds(data).replace(/^[ \t\n]+/, ''))
}

function leafFragment(name: Name, text: string): Fragment {
  return { entry: leaf(name, packValue(name.kind, text)), scope: NO_SCOPE }
}
