/** Copies the paths to a plan's changes. Off those paths, it goes only where a summary says that a node may change. */
import { InvalidInputError } from '@shoal/core'
import { element, leaf, type Element, type Entry, type Leaf, type Link } from '../form/entry.ts'
import { Name } from '../form/name.ts'
import { mayHold } from '../form/summary.ts'
import type { AttributeRules } from '../syntax/doctype.ts'
import { MAX_DEPTH, MAX_TOKEN_CHARS, overLimit } from '../syntax/limits.ts'
import { XMLNS_URI } from '../syntax/namespaces.ts'
import { changedPrefixes, NO_SCOPE, scopeInside, sizeOf, stringOf } from '../tree/content.ts'
import { subtask, type Task } from '../tree/task.ts'
import { checkBinding, checkName, checkTarget, checkToken, localNameOf, prefixOf } from './checks.ts'
import { ListEditor } from './list-editor.ts'
import { emptyPlan, stepsOf, type Plan } from './plan.ts'
import { retag } from './start-tag.ts'
import type { Fragment, QualifiedName, Scope } from './types.ts'

/** A DOCTYPE's attribute rules, by the qualified name of the element. */
export type Rules = ReadonlyMap<string, AttributeRules>

/** Where a list of nodes is. */
interface Place {
  /** The scope that the nodes were written in, and the one that they are to have. */
  readonly from: Scope
  readonly to: Scope
  /** How many elements are around them. */
  readonly depth: number
  /** Whether they may have been under another DOCTYPE, or at another depth. */
  readonly isForeign: boolean
}

const NO_PLAN = emptyPlan()
const MIN_LEVEL_BYTES = '<a></a>'.length

export class Rewriter {
  readonly #rules: Rules
  readonly #inspects: ((link: Link) => boolean) | undefined

  /** `inspects` says which links of foreign nodes may be opened. Without it, only namespaces are fitted. */
  constructor(rules: Rules, inspects?: (link: Link) => boolean) {
    this.#rules = rules
    this.#inspects = inspects
  }

  /** Gives `old` itself if nothing in it changes. */
  *list(old: readonly Entry[], place: Place, plan: Plan): Task<readonly Entry[]> {
    const size = sizeOf(old)
    const steps = stepsOf(plan, size)
    const suspect = this.#suspicion(place)
    if (steps.length === 0 && !(suspect && old.some(suspect))) return old

    const editor = yield* ListEditor.of(old, steps[0]?.index ?? 0)
    let position = 0
    let isChanged = plan.splices.length > 0
    for (const step of [...steps, { index: size }]) {
      while (position < step.index) {
        position += yield* editor.keep(step.index - position, suspect)
        if (position === step.index) break
        isChanged = (yield* this.#next(editor, place, NO_PLAN)) || isChanged
        position++
      }
      if ('insert' in step) {
        for (const fragment of step.insert) yield* editor.put(yield* this.placed(fragment, place.to, place.depth))
        // Deletions may overlap, and a change to a deleted node goes with it.
        const count = step.index + step.deleteCount - position
        if (count > 0) yield* editor.drop(count)
        position += Math.max(count, 0)
      } else if ('plan' in step && position === step.index) {
        isChanged = (yield* this.#next(editor, place, step.plan)) || isChanged
        position++
      }
    }
    return isChanged ? yield* editor.finish() : old
  }

  /** A fragment as the child of an element that has `depth` levels and the scope `to`. */
  *placed({ entry, scope }: Fragment, to: Scope, depth: number): Task<Element | Leaf> {
    const { kind } = entry.name
    if (kind === 'attribute') throw new InvalidInputError('an attribute cannot be a child. Set it on an element')
    if (kind === 'doctype' && depth > 0) throw new InvalidInputError('a DOCTYPE cannot be inside an element')
    if (entry.type === 'leaf') return entry
    return yield* subtask(this.element(entry, { from: scope, to, depth, isForeign: true }, NO_PLAN, scope))
  }

  *element(old: Element, place: Place, plan: Plan, carried: Scope = NO_SCOPE): Task<Element> {
    const depth = place.depth + 1
    if (depth > MAX_DEPTH) throw new InvalidInputError(overLimit('the nesting of elements', MAX_DEPTH, 'levels'))
    const name = plan.name ? elementName(plan.name) : old.name
    const from = yield* scopeInside(old, place.from)
    const rules = this.#rules.get(name.qname)
    const isSettled =
      place.from === place.to &&
      !plan.name &&
      plan.attributes.length === 0 &&
      !(place.isForeign && (rules || old.attributes.length > 0))
    const { attributes, scope } = isSettled
      ? { attributes: old.attributes, scope: from }
      : yield* retag(old, { outer: place.to, carried, name, attributes: plan.attributes, rules })

    const to = changedPrefixes(from, scope).length === 0 ? from : scope
    const children = yield* this.list(old.children, { from, to, depth, isForeign: place.isForeign }, plan)
    const isSame = name === old.name && attributes === old.attributes && children === old.children
    return isSame ? old : element(name, attributes, children)
  }

  /** Rewrites the editor's next node, and says whether it changed. */
  *#next(editor: ListEditor, place: Place, plan: Plan): Task<boolean> {
    const old = yield* editor.take()
    const node = old.type === 'element' ? yield* subtask(this.element(old, place, plan)) : yield* editLeaf(old, plan)
    yield* editor.put(node)
    return node !== old
  }

  /** Tells the entries that may have to change although no edit names them. */
  #suspicion({ from, to, depth, isForeign }: Place): ((entry: Entry) => boolean) | undefined {
    const changed = changedPrefixes(from, to)
    const inspects = isForeign ? this.#inspects : undefined
    if (changed.length === 0 && !inspects) return undefined
    return (entry) => {
      if (entry.type !== 'link') return entry.type === 'element'
      if (entry.summary.byKind[0] === 0) return false
      if (changed.some((prefix) => mayDependOn(entry, prefix, from))) return true
      return inspects !== undefined && this.#mayNotFit(entry, depth) && inspects(entry)
    }
  }

  #mayNotFit({ summary: { below }, exportedBytes }: Link, depth: number): boolean {
    if (below instanceof Uint8Array || depth + Math.ceil(exportedBytes / MIN_LEVEL_BYTES) > MAX_DEPTH) return true
    // A declaration may be there only to override a default of the DOCTYPE that it has left.
    if (below.some(({ name }) => name.uri === XMLNS_URI)) return true
    const ruled = new Set(Array.from(this.#rules.keys(), localNameOf))
    return below.some(({ name }) => name.kind === 'element' && ruled.has(name.qname))
  }
}

/** Whether anything behind a link may declare `prefix`, or use the meaning that it had in `scope`. */
function mayDependOn({ summary: { below } }: Link, prefix: string, scope: Scope): boolean {
  if (mayHold(below, new Name('attribute', prefix === '' ? 'xmlns' : prefix, XMLNS_URI))) return true
  const uri = scope.get(prefix) ?? ''
  if (prefix !== '' && uri === '') return false
  if (below instanceof Uint8Array) return true
  return below.some(({ name }) => name.uri === uri && (uri !== '' || name.kind === 'element'))
}

function elementName({ qname, uri }: QualifiedName): Name {
  checkName(qname)
  checkBinding(prefixOf(qname), uri)
  return new Name('element', qname, uri)
}

function* editLeaf(old: Leaf, { name, attributes, splices, children }: Plan): Task<Leaf> {
  const { kind } = old.name
  if (attributes.length + splices.length + children.size > 0) {
    throw new InvalidInputError(`only an element has attributes and children, and this node is of kind ${kind}`)
  }
  if (!name) return old
  if (kind !== 'instruction') throw new InvalidInputError(`a node of kind ${kind} cannot be renamed`)
  if (name.uri !== '') throw new InvalidInputError('a processing instruction cannot be in a namespace')
  checkTarget(name.qname)
  const renamed = leaf(new Name(kind, name.qname), old.value)
  if (renamed.exportedBytes > MAX_TOKEN_CHARS) {
    checkToken('a processing instruction', `<?${name.qname} ?>`.length + (yield* stringOf(old.value)).length)
  }
  return renamed
}
