/** Where fontoxpath would silently depart from the standard, the query is rewritten to agree. */
import fontoxpath from 'fontoxpath'
import type { Element } from 'slimdom'
import { QueryError } from './error.ts'
import { normalizeSpace } from './text.ts'
import { below, expression, field, mapItems, OWN_URI, part } from './full-syntax-tree.ts'

fontoxpath.registerCustomXPathFunction(
  { namespaceURI: OWN_URI, localName: 'normalize-space' },
  ['xs:string?'],
  'xs:string',
  (_, text: string | null) => normalizeSpace(text ?? ''),
)

const IS_TEXT = '. instance of xs:string or . instance of xs:untypedAtomic or . instance of xs:anyURI'

/** fontoxpath sorts a string that is no number as NaN, so "a" comes before "1". With a letter in front, none is a number. */
const AS_SORT_KEY = `fn:data(.) ! (if (${IS_TEXT}) then fn:concat("k", .) else .)`

export function repair(tree: Element): void {
  for (const element of below(tree)) {
    if (element.localName === 'stepExpr' && field(element, 'xpathAxis').endsWith('self')) keepToElements(element)
    if (element.localName === 'functionCallExpr' && field(element, 'functionName') === 'normalize-space') {
      keepOtherSpaces(element)
    }
    if (element.localName === 'positionalVariableBinding') pinPosition(element)
    if (element.localName === 'stable') keepTies(element)
    // fontoxpath reads these words and then ignores them.
    if (element.localName === 'allowingEmpty') throw new QueryError('"allowing empty" is not supported')
  }
  for (const key of operandsOf(tree, 'orderByExpr')) mapItems(key, AS_SORT_KEY)
}

/** In `element { "name" } {}`, fontoxpath leaves out the default namespace. `outerUri` is that of the whole query. */
export function qualifyComputedNames(tree: Element, outerUri: string): void {
  for (const name of operandsOf(tree, 'tagNameExpr')) {
    if (name.parentElement?.parentElement?.localName !== 'computedElementConstructor') continue
    const uri = defaultUriAt(name) ?? outerUri
    if (uri === '') continue
    const literal = `"${uri.replaceAll('&', '&amp;').replaceAll('"', '&quot;')}"`
    const isBare = `if (${IS_TEXT}) then fn:not(fn:matches(., "[:{]")) else fn:false()`
    mapItems(name, `fn:data(.) ! (if (${isBare}) then fn:QName(${literal}, fn:normalize-space(.)) else .)`)
  }
}

/** The default namespace that the nearest constructor around `inner` declares. */
function defaultUriAt(inner: Element): string | undefined {
  for (let at = inner.parentElement; at; at = at.parentElement) {
    const declaration = at.children
      .find(({ localName }) => localName === 'attributeList')
      ?.children.find((item) => item.localName === 'namespaceDeclaration' && field(item, 'prefix') === '')
    if (declaration) return field(declaration, 'uri')
  }
  return undefined
}

/** fontoxpath sorts downwards by reversing, ties and all. Sorting down by a constant first reverses them in advance. */
function keepTies({ parentElement: clause }: Element): void {
  const spec = clause?.children.find(({ localName }) => localName === 'orderBySpec')
  const modifier = spec?.children.find(({ localName }) => localName === 'orderModifier')
  if (!modifier || field(modifier, 'orderingKind') !== 'descending') return
  clause?.before(part(expression('for $n in 0 order by 0 descending return ()'), 'orderByClause'))
}

function operandsOf(tree: Element, holder: string): Element[] {
  return below(tree).filter(({ parentElement }) => parentElement?.localName === holder)
}

/** fontoxpath reads `at $n` from a counter that has moved on by the time of an `order by`. `for $n in $n` reads it at once. */
function pinPosition(binding: Element): void {
  const clause = part(expression('for $n in $n return ()'), 'forClause')
  for (const name of [part(clause, 'varName'), part(clause, 'name')]) {
    name.textContent = binding.textContent
    for (const { namespaceURI, name: qname, value } of binding.attributes)
      name.setAttributeNS(namespaceURI, qname, value)
  }
  binding.parentElement?.parentElement?.after(clause)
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
