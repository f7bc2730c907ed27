/** Constructors of nodes. Each makes a tree of its own, whose entry its parent then shares. */
import { textOf, type Atomic } from '../atomic/atomic.ts'
import { checkStringLength } from '../atomic/text.ts'
import { fail } from '../error.ts'
import { forEach } from '../runtime/stream.ts'
import { after, type Maybe } from '../runtime/wait.ts'
import type { Expression, Of } from '../syntax/expression.ts'
import { Content, startTagOf } from '../tree/content.ts'
import { elementEntry, PLAIN, type ElementEntry, type LeafEntry, type NodeKind, type NodeName } from '../tree/entry.ts'
import { checkNamespaceUri, computedName, newLeaf } from '../tree/names.ts'
import { Tree } from '../tree/node.ts'
import { EMPTY } from '../values/item.ts'
import { fromAll, type Code, type Frame } from './code.ts'
import type { Compilers } from './program.ts'
import type { Scope } from './scope.ts'

type Build = (frame: Frame, name: NodeName) => Maybe<ElementEntry | LeafEntry | undefined>

type Part = (frame: Frame, content: Content) => Maybe<boolean>

export const CONSTRUCTORS: Compilers<'construct'> = { construct }

function construct(expression: Of<'construct'>, scope: Scope): Code {
  const { at, nodeKind, context } = expression
  const entryIn = entryBuilder(expression, scope)
  const origin = { baseUri: hasChildren(nodeKind) ? context.baseUri : undefined }
  return fromAll(at, (frame) =>
    after(entryIn(frame), (entry) => (entry ? [new Tree(frame.run.host.blocks, entry, origin).root] : EMPTY)),
  )
}

function entryBuilder(expression: Of<'construct'>, scope: Scope): (frame: Frame) => ReturnType<Build> {
  const { at, nodeKind, context } = expression
  const [named, ...content] = expression.operands as [Expression, ...Expression[]]
  const nameCode = scope.compile(named)
  const build = hasChildren(nodeKind)
    ? branch(
        expression,
        content.map((part) => partOf(part, at, scope)),
      )
    : leaf(expression, scope.compileAll(content))
  let fixedName: NodeName | undefined
  const nameIn = (frame: Frame): Maybe<NodeName> =>
    after(nameCode.all(frame), (items) => {
      frame.run.at = at
      const name = computedName(nodeKind, items, context.namespaces)
      if (named.kind === 'literal') fixedName = name
      return name
    })
  return (frame) => after(fixedName ?? nameIn(frame), (name) => build(frame, name))
}

function partOf(part: Expression, at: number, scope: Scope): Part {
  if (part.kind === 'construct' && part.isNested) {
    const entryIn = entryBuilder(part, scope)
    return (frame, content) => after(entryIn(frame), (entry) => entry !== undefined && content.addEntry(entry))
  }
  const { each } = scope.compile(part)
  return (frame, content) => {
    content.endPart()
    return each(frame, (item) => ((frame.run.at = at), content.add(item)))
  }
}

function hasChildren(kind: NodeKind): boolean {
  return kind === 'element' || kind === 'document'
}

function branch({ at, nodeKind, context, declared, hiddenPrefixes }: Of<'construct'>, parts: readonly Part[]): Build {
  const usual = { ...PLAIN, namespaces: declared, isAnyType: context.keepsTypes, hiddenPrefixes }
  return (frame, given) => {
    const content = new Content(context, nodeKind === 'element' ? 'XQTY0024' : 'XPTY0004')
    const done = forEach(parts, (part) => part(frame, content))
    return after(done, () => {
      frame.run.at = at
      if (nodeKind === 'document' && content.attributes.length + content.bindings.length > 0) {
        fail('XPTY0004', 'a document cannot have attributes or namespaces')
      }
      const { name, attributes, namespaces } = startTagOf(given, content, declared)
      return elementEntry(
        name,
        attributes,
        content.children(),
        namespaces === declared ? usual : { ...usual, namespaces },
      )
    })
  }
}

function leaf({ at, nodeKind }: Of<'construct'>, parts: readonly Code[]): Build {
  return (frame, name) => {
    let [text, isEmpty] = ['', true]
    const done = forEach(parts, (part) =>
      after(part.all(frame), (items) => {
        frame.run.at = at
        if (nodeKind === 'namespace') checkNamespaceUri(items)
        text += items.length === 1 ? textOf(items[0] as Atomic) : (items as readonly Atomic[]).map(textOf).join(' ')
        checkStringLength(text.length)
        isEmpty &&= items.length === 0
        return false
      }),
    )
    return after(done, () => (isEmpty && nodeKind === 'text' ? undefined : newLeaf(name, text)))
  }
}
