/** Takes nodes out of their places, with the namespaces in scope there. */
import { invariant } from '@shoal/core'
import type { Fragment, Scope } from '../edit/types.ts'
import { pushReversed } from '../form/stack.ts'
import { declaredPrefix } from '../syntax/namespaces.ts'
import type { TreeReader } from '../tree/reader.ts'
import { attributesOf, cursorAt, type Cursor } from './cursor.ts'
import type { Task } from './task.ts'
import { textOf } from './text.ts'

export class Scopes {
  readonly #reader: TreeReader
  readonly #known = new Map<Cursor, Scope>()

  constructor(reader: TreeReader) {
    this.#reader = reader
  }

  *fragmentOf({ entry, parent, tree }: Cursor): Task<Fragment> {
    invariant(entry, 'the document node is no fragment')
    return { entry, scope: parent ? (this.#known.get(parent) ?? (yield* this.inside(parent))) : tree.scope }
  }

  /** The scope of a node's own name, attributes and children. */
  *inside(node: Cursor): Task<Scope> {
    const unknown = []
    let at: Cursor | undefined = node
    for (; at && !this.#known.has(at); at = at.parent) unknown.push(at)
    let scope = (at && this.#known.get(at)) ?? node.tree.scope
    for (const element of unknown.reverse()) {
      if (attributesOf(element).length > 0) scope = yield* this.#declare(element, scope)
      this.#known.set(element, scope)
    }
    return scope
  }

  *#declare(element: Cursor, outer: Scope): Task<Scope> {
    let scope: Map<string, string> | undefined
    const pending = attributesOf(element).toReversed()
    for (let entry = pending.pop(); entry; entry = pending.pop()) {
      if (entry.type === 'link') {
        pushReversed(pending, this.#reader.peek(entry) ?? (yield { link: entry, ahead: [] }))
        continue
      }
      const prefix = declaredPrefix(entry.name.qname)
      // Declarations are stored before all other attributes.
      if (prefix === undefined) break
      const uri = yield* textOf(cursorAt(element, entry, 0), this.#reader)
      scope ??= new Map(outer)
      if (uri === '') scope.delete(prefix)
      else if (prefix !== 'xml') scope.set(prefix, uri)
    }
    return scope ?? outer
  }
}
