/** From the values of an updating expression's operands to its primitives, with the errors that one update can have. */
import { textOf, type Atomic } from '../atomic/atomic.ts'
import { QName } from '../atomic/qname.ts'
import { checkStringLength } from '../atomic/text.ts'
import { fail } from '../error.ts'
import { forEach } from '../runtime/stream.ts'
import { after, type Maybe } from '../runtime/wait.ts'
import type { Change } from '../syntax/expression.ts'
import type { StaticContext } from '../syntax/static-context.ts'
import { Content } from '../tree/content.ts'
import { prefixOf, type NodeKind, type NodeName } from '../tree/entry.ts'
import { computedName, newLeaf } from '../tree/names.ts'
import { namespacesOf } from '../tree/namespaces.ts'
import { Node } from '../tree/node.ts'
import { describe, type Item, type Sequence } from '../values/item.ts'
import type { Position, Primitive } from './pending.ts'

interface TargetRule {
  readonly code: string
  readonly kinds: readonly NodeKind[]
}

const CHILD_KINDS: readonly NodeKind[] = ['element', 'text', 'comment', 'instruction']
const INSIDE: TargetRule = { code: 'XUTY0005', kinds: ['element', 'document'] }
const BESIDE: TargetRule = { code: 'XUTY0006', kinds: CHILD_KINDS }
const REPLACED: TargetRule = { code: 'XUTY0008', kinds: ['attribute', ...CHILD_KINDS] }
const RENAMED: TargetRule = { code: 'XUTY0012', kinds: ['element', 'attribute', 'instruction'] }

/** `operand` is the content, or else the value or the name, atomized. */
export function primitivesOf(
  change: Exclude<Change, 'delete'>,
  targets: Sequence,
  operand: Sequence,
  context: StaticContext,
): Maybe<Primitive[]> {
  if (change === 'rename') return renaming(targetOf(targets, RENAMED, 'rename'), operand, context)
  if (change === 'replace') return replacement(targetOf(targets, REPLACED, 'replace'), operand, context)
  if (change === 'value') return newValue(targetOf(targets, REPLACED, 'replace value of'), operand)
  return insertion(change, targets, operand, context)
}

export function deletion(target: Item): Primitive {
  if (!(target instanceof Node)) fail('XUTY0007', `only nodes can be deleted, not ${describe([target])}`)
  return { kind: 'delete', target }
}

/** Whether the prefix is the one that `computedName` makes up, which gives way to any other use of it. */
export function hasMadeUpPrefix(name: NodeName): boolean {
  return name.kind === 'attribute' && prefixOf(name) === 'ns0'
}

function targetOf(items: Sequence, { code, kinds }: TargetRule, verb: string): Node {
  const [target] = items
  if (target === undefined) fail('XUDY0027', `the target of "${verb}" is empty`)
  if (items.length === 1 && target instanceof Node && kinds.includes(target.kind)) return target
  const wanted = `${kinds.slice(0, -1).join(', ')} or ${kinds.at(-1)}`
  fail(code, `the target of "${verb}" must be one ${wanted}, but is ${describe(items)}`)
}

function insertion(position: Position, targets: Sequence, items: Sequence, context: StaticContext): Maybe<Primitive[]> {
  const isBeside = position === 'before' || position === 'after'
  const target = targetOf(targets, isBeside ? BESIDE : INSIDE, `insert ${isBeside ? position : 'into'}`)
  const parent = isBeside ? target.parent : target
  if (!parent) fail('XUDY0029', `nothing can be inserted ${position} a node that has no parent`)
  return after(contentOf(items, context, 'XUTY0004'), (content) => {
    const { attributes } = content
    const primitives: Primitive[] = [{ kind: 'insert', target, position, content: content.children() }]
    if (attributes.length === 0) return primitives
    if (parent.kind === 'document') fail(isBeside ? 'XUDY0030' : 'XUTY0022', 'a document cannot have attributes')
    primitives.push({ kind: 'insertAttributes', target: parent, attributes })
    return after(checkPrefixes(parent, attributes), () => primitives)
  })
}

function replacement(target: Node, items: Sequence, context: StaticContext): Maybe<Primitive[]> {
  const { parent, kind } = target
  if (!parent) fail('XUDY0009', 'a node that has no parent cannot be replaced')
  const code = kind === 'attribute' ? 'XUTY0011' : 'XUTY0010'
  return after(contentOf(items, context, code), (content): Maybe<Primitive[]> => {
    const { attributes } = content
    if (kind !== 'attribute') {
      if (attributes.length > 0) fail(code, `${describe([target])} cannot be replaced with an attribute`)
      return [{ kind: 'replace', target, content: content.children() }]
    }
    if (content.children().length > 0) fail(code, 'an attribute can be replaced only with attributes')
    return after(checkPrefixes(parent, attributes), () => [{ kind: 'replaceAttribute', target, attributes }])
  })
}

function newValue(target: Node, atomics: Sequence): Primitive[] {
  const texts = (atomics as readonly Atomic[]).map(textOf)
  checkStringLength(texts.reduce((length, text) => length + 1 + text.length, -1))
  const text = texts.join(' ')
  const value = target.kind === 'element' ? text : (newLeaf(target.entry.name, text).value as string)
  return [{ kind: 'value', target, value }]
}

function renaming(target: Node, atomics: Sequence, { namespaces }: StaticContext): Maybe<Primitive[]> {
  const [given] = atomics
  if (target.kind === 'instruction' && given instanceof QName && given.prefix !== '') {
    fail('XUDY0025', `a processing instruction cannot be named ${String(given)}, with a prefix`)
  }
  const name = computedName(target.kind, atomics, namespaces)
  const primitives: Primitive[] = [{ kind: 'rename', target, name }]
  const element = target.kind === 'attribute' ? target.parent : target
  return element?.kind === 'element' ? after(checkPrefixes(element, [{ name }]), () => primitives) : primitives
}

/** `code` is the error for an attribute or a namespace node that is out of place. */
function contentOf(items: Sequence, context: StaticContext, code: string): Maybe<Content> {
  const content = new Content(context, code)
  const done = forEach(items, (item) => content.add(item))
  return after(done, () =>
    content.bindings.length > 0 ? fail(code, 'an update cannot add a namespace node') : content,
  )
}

function checkPrefixes(element: Node, nodes: readonly { readonly name: NodeName }[]): Maybe<void> {
  return after(namespacesOf(element), (scope) => {
    for (const { name } of nodes) {
      if ((name.kind === 'attribute' && name.uri === '') || hasMadeUpPrefix(name)) continue
      const prefix = prefixOf(name)
      const rival = scope.get(prefix) ?? name.uri
      if (rival === name.uri) continue
      const own = name.uri === '' ? 'no namespace' : `the namespace ${name.uri}`
      const taken = prefix === '' ? 'the default namespace is' : `${prefix} stands for`
      fail('XUDY0023', `the name ${name.qname} is in ${own}, but on <${element.entry.name.qname}> ${taken} ${rival}`)
    }
  })
}
