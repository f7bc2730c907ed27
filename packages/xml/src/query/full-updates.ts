/** Runs XQuery Update, and reads its list of pending updates into `Changes`. */
import { invariant } from '@shoal/core'
import fontoxpath from 'fontoxpath'
import { Attr, Document, Node, ProcessingInstruction, type Element } from 'slimdom'
import type { Edit, Fragment, QualifiedName } from '../edit/types.ts'
import { declaredPrefix, XMLNS_URI } from '../syntax/namespaces.ts'
import type { Context } from './context.ts'
import { isAttribute } from './cursor.ts'
import { QueryError } from './error.ts'
import { Scopes } from './scopes.ts'
import { perform, type Task } from './task.ts'
import { Changes, type NewAttribute } from './full-changes.ts'
import { fragmentOf, nameOf } from './full-constructed.ts'
import { editsFrom } from './full-edits.ts'
import { Run } from './full-run.ts'
import { keepDeclarations } from './full-script.ts'
import { mapItems, OWN_URI } from './full-syntax-tree.ts'
import { View } from './full-views.ts'

/** An item of the list, as fontoxpath gives it. */
type Pending = { readonly target: unknown } & (
  | { readonly type: 'delete' }
  | { readonly type: keyof typeof PLACES | 'insertAttributes'; readonly content: readonly Node[] }
  | { readonly type: 'replaceNode'; readonly replacement: readonly Node[] }
  | { readonly type: 'replaceValue'; readonly 'string-value': string }
  | { readonly type: 'replaceElementContent'; readonly text: Node | null }
  | {
      readonly type: 'rename'
      readonly newName: { prefix: string | null; namespaceURI: string | null; localName: string }
    }
)

type Renaming = Extract<Pending, { type: 'rename' }>

const PLACES = {
  insertBefore: 'before',
  insertAfter: 'after',
  insertIntoAsFirst: 'first',
  insertInto: 'into',
  insertIntoAsLast: 'last',
} as const

// fontoxpath copies what it inserts, which would load all of it and drop the declarations that no name uses. So a stored
// element goes through as a token: an instruction with a target that XML reserves, and that no query can construct.
const TOKEN_TARGET = 'xml'
const TOKEN_FUNCTION = { namespaceURI: OWN_URI, localName: 'token' }
const AS_TOKEN = `(if (. instance of document-node()) then node() else .)
  ! (if (. instance of element()) then Q{${OWN_URI}}${TOKEN_FUNCTION.localName}(.) else .)`

// fontoxpath gives a new name that is a string no default namespace, so that is added afterwards. This marks the names that
// are meant to have none.
const NO_URI = `${OWN_URI}:none`
const MARK_NO_URI = `if (. instance of xs:QName and fn:string(fn:namespace-uri-from-QName(.)) = "")
  then fn:QName("${NO_URI}", fn:string(.)) else .`

fontoxpath.registerCustomXPathFunction(TOKEN_FUNCTION, ['node()'], 'node()', (_, node: unknown) =>
  node instanceof View
    ? new Document().createProcessingInstruction(TOKEN_TARGET, String(node.views.ticketFor(node)))
    : node,
)

export async function updateFull(source: string, context: Context): Promise<Edit[]> {
  const run = new Run(source, context)
  const { updates } = run.script
  if (updates.length === 0) {
    throw new QueryError('it changes nothing. An update needs an insert, a delete, a replace or a rename', 'XUST0002')
  }
  await run.hoistPaths()
  const defaultUri = run.script.bindings(context).namespaces.get('') ?? ''
  for (const { localName, firstElementChild } of updates.flatMap(({ children }) => children)) {
    if (firstElementChild && localName === 'newNameExpr' && defaultUri !== '') mapItems(firstElementChild, MARK_NO_URI)
    if (firstElementChild && /^(?:source|replacement)Expr$/.test(localName) && !isValueOf(firstElementChild)) {
      keepDeclarations(firstElementChild)
      mapItems(firstElementChild, AS_TOKEN)
    }
  }
  const pending = (await run.pendingUpdates()) as Pending[]
  const scopes = new Scopes(context.reader)
  const changes = new Changes()
  function* fragmentsOf(nodes: readonly Node[]): Task<Fragment[]> {
    const fragments = []
    for (const node of nodes) {
      const isToken = node instanceof ProcessingInstruction && node.target === TOKEN_TARGET
      fragments.push(isToken ? yield* scopes.fragmentOf(run.views.redeem(Number(node.data))) : fragmentOf(node))
    }
    return fragments
  }
  function* edits(): Task<Edit[]> {
    for (const update of pending) {
      const { target } = update
      // Changing a node that the query made has no effect that anyone could see.
      if (!(target instanceof View)) continue
      if (target.cursor.tree !== context.root.tree) {
        throw new QueryError('it changes a node of a variable. Only the document itself can be changed', 'XUDY0014')
      }
      if (update.type === 'rename') changes.rename(target, newNameOf(update, target, defaultUri))
      else yield* note(update, target, changes, fragmentsOf)
    }
    return yield* editsFrom(changes, scopes, context.reader)
  }
  return perform(edits(), context.reader)
}

/** Whether this is what `replace value of` takes the text of. */
function isValueOf({ parentElement }: Element): boolean {
  return parentElement?.previousElementSibling?.previousElementSibling?.localName === 'replaceValue'
}

function newNameOf({ newName }: Renaming, { cursor }: View, defaultUri: string): QualifiedName {
  const { prefix, localName, namespaceURI } = newName
  const uri = namespaceURI || (cursor.entry?.type === 'element' ? defaultUri : '')
  const qname = prefix ? `${prefix}:${localName}` : localName
  if (isAttribute(cursor) && (declaredPrefix(qname) !== undefined || uri === XMLNS_URI)) {
    throw new QueryError(`an attribute cannot be renamed ${qname}, which would declare a namespace`, 'XQDY0044')
  }
  return { qname, uri: uri === NO_URI ? '' : uri }
}

function* note(
  update: Exclude<Pending, Renaming>,
  target: View,
  changes: Changes,
  fragmentsOf: (nodes: readonly Node[]) => Task<Fragment[]>,
): Task<void> {
  switch (update.type) {
    case 'delete':
      return changes.delete(target)
    case 'replaceValue':
      return changes.setValue(target, update['string-value'])
    case 'replaceElementContent':
      return changes.setValue(target, update.text?.textContent ?? '')
    case 'replaceNode':
      if (isAttribute(target.cursor)) return changes.replace(target, [], update.replacement.map(attributeOf))
      return changes.replace(target, yield* fragmentsOf(update.replacement), [])
    case 'insertAttributes':
      return changes.addAttributes(target, update.content.map(attributeOf))
    default:
      return changes.insert(target, PLACES[update.type], yield* fragmentsOf(update.content))
  }
}

function attributeOf(node: Node): NewAttribute {
  invariant(node instanceof Attr, 'only attributes are put among attributes')
  return { name: nameOf(node), value: node.value }
}
