/** Where fontoxpath departs from the standard in what the fast evaluator runs too, the query is rewritten to agree. */
import fontoxpath from 'fontoxpath'
import type { Element } from 'slimdom'
import { normalizeSpace } from './text.ts'
import { below, expression, field, OWN_URI, part } from './full-syntax-tree.ts'

fontoxpath.registerCustomXPathFunction(
  { namespaceURI: OWN_URI, localName: 'normalize-space' },
  ['xs:string?'],
  'xs:string',
  (_, text: string | null) => normalizeSpace(text ?? ''),
)

export function repair(tree: Element): void {
  for (const element of below(tree)) {
    if (element.localName === 'stepExpr' && field(element, 'xpathAxis').endsWith('self')) keepToElements(element)
    if (element.localName === 'functionCallExpr' && field(element, 'functionName') === 'normalize-space') {
      keepOtherSpaces(element)
    }
  }
}

/** A name test on these axes is of elements, but fontoxpath lets an attribute pass as its own `self::*`. */
function keepToElements(step: Element): void {
  if (!step.children.some(({ localName }) => localName === 'nameTest' || localName === 'Wildcard')) return
  const guard = part(expression('*[. instance of element()]'), 'predicates')
  const predicates = step.children.find(({ localName }) => localName === 'predicates')
  if (predicates) predicates.prepend(...guard.children)
  else step.append(guard)
}

/** fontoxpath takes every Unicode space for white space, the no-break space too. */
function keepOtherSpaces(call: Element): void {
  const name = part(call, 'functionName')
  const given = part(call, 'arguments')
  const isStandard = name.attributes.every(({ localName, value }) => localName === 'prefix' && /^(?:fn)?$/.test(value))
  if (!isStandard || given.children.length > 1) return
  const ours = expression(`Q{${OWN_URI}}normalize-space(fn:string(.))`)
  name.replaceWith(part(ours, 'functionName'))
  if (given.children.length === 0) given.replaceWith(part(ours, 'arguments'))
}
