/** What each of the edits by path does to one match. */
import { InvalidInputError } from '@shoal/core'
import type { XmlName } from '../document.ts'
import { declaredPrefix } from '../syntax/namespaces.ts'
import { attributesOf, nodeAt, scopeInside, sizeOf, stringOf } from '../tree/content.ts'
import type { Task } from '../tree/task.ts'
import { qualify } from './names.ts'
import { keyOf } from './start-tag.ts'
import type { Address, Edit, Fragment, QualifiedName, Scope, Tree } from './types.ts'

export interface Match {
  /** For an attribute, the address of its element. */
  readonly at: Address
  readonly attribute?: QualifiedName
  readonly fragment: Fragment
}

export type PathEdit =
  | { readonly type: 'append' | 'insertBefore' | 'replace'; readonly node: Fragment }
  | { readonly type: 'delete' }
  | { readonly type: 'rename'; readonly name: XmlName }
  | { readonly type: 'setAttribute'; readonly name: XmlName; readonly value: string | null }

/** A prefix in a name is looked up in `namespaces`, and then at the match. */
export function* editsAt(tree: Tree, matches: readonly Match[], edit: PathEdit, namespaces: Scope): Task<Edit[]> {
  const edits: Edit[] = []
  const renamedAt = new Set<string>()
  for (const match of matches) {
    const { at, attribute, fragment } = match
    if (!attribute) edits.push(yield* editNode(match, edit, namespaces))
    else if (edit.type === 'delete') edits.push({ type: 'attribute', at, name: attribute, value: null })
    else if (edit.type === 'replace' && edit.node.entry.name.kind === 'text') {
      edits.push({ type: 'attribute', at, name: attribute, value: yield* valueOf(edit.node) })
    } else if (edit.type === 'rename') {
      const name = qualify(edit.name, 'attribute', namesAt(fragment.scope, namespaces))
      if (declaredPrefix(name.qname) !== undefined) throw new InvalidInputError(`${name.qname} is a reserved name`)
      if (renamedAt.has(at.join()) || (keyOf(name) !== keyOf(attribute) && (yield* hasAttribute(tree, at, name)))) {
        throw new InvalidInputError(`this would give an element two attributes named ${name.qname}`)
      }
      renamedAt.add(at.join())
      edits.push({ type: 'attribute', at, name: attribute, value: null })
      edits.push({ type: 'attribute', at, name, value: yield* valueOf(fragment) })
    } else {
      throw new InvalidInputError(
        `the path matches the attribute ${attribute.qname}, which can only be deleted, renamed or replaced by a text`,
      )
    }
  }
  return edits
}

function* editNode({ at, fragment: { entry, scope } }: Match, edit: PathEdit, namespaces: Scope): Task<Edit> {
  if (edit.type === 'rename' || edit.type === 'setAttribute') {
    const names = namesAt(entry.type === 'element' ? yield* scopeInside(entry, scope) : scope, namespaces)
    if (edit.type === 'rename') return { type: 'rename', at, name: qualify(edit.name, entry.name.kind, names) }
    return { type: 'attribute', at, name: qualify(edit.name, 'attribute', names), value: edit.value }
  }
  const insert = 'node' in edit ? [edit.node] : []
  if (edit.type === 'append') {
    const index = entry.type === 'element' ? sizeOf(entry.children) : 0
    return { type: 'splice', parent: at, index, deleteCount: 0, insert }
  }
  const deleteCount = edit.type === 'insertBefore' ? 0 : 1
  return { type: 'splice', parent: at.slice(0, -1), index: at.at(-1) ?? 0, deleteCount, insert }
}

function namesAt(scope: Scope, namespaces: Scope): Scope {
  return namespaces.size === 0 ? scope : new Map([...scope, ...namespaces])
}

function* valueOf({ entry }: Fragment): Task<string> {
  return entry.type === 'leaf' ? yield* stringOf(entry.value) : ''
}

function* hasAttribute({ top }: Tree, at: Address, name: QualifiedName): Task<boolean> {
  let list = top
  for (const [depth, index] of at.entries()) {
    const { node } = yield* nodeAt(list, index)
    if (node.type !== 'element') break
    if (depth === at.length - 1) return (yield* attributesOf(node)).some((held) => keyOf(held.name) === keyOf(name))
    list = node.children
  }
  return false
}
