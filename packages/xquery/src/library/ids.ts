/** Functions that find nodes by their IDs. */
import { isNcName, XML_URI } from '../atomic/qname.ts'
import { normalizeSpace } from '../atomic/text.ts'
import { fail } from '../error.ts'
import { MAX_CACHED_WEIGHT } from '../limits.ts'
import type { Host } from '../runtime/run.ts'
import { checkLength, forEach, type Stream } from '../runtime/stream.ts'
import { after, type Maybe } from '../runtime/wait.ts'
import { AXES } from '../tree/axes.ts'
import { matches, nodeTest, type Entry, type LeafEntry } from '../tree/entry.ts'
import type { Node, Tree } from '../tree/node.ts'
import { sorted } from '../tree/order.ts'
import { stringValueOf, valueOf } from '../tree/string-value.ts'
import { define, type Builtin } from './define.ts'
import { wordsIn } from './words.ts'

type Role = 'id' | 'idref'

/** For each name, the first element that has it as its ID, or all the attributes that refer to it. */
type Index = Map<string, Node[]>

const XML_ID = nodeTest('attribute', 'id', XML_URI)
const ANY_ATTRIBUTE = nodeTest('attribute')
const PARAMETERS = ['lazy xs:string*', 'node()'] as const
const OF_FOCUS = { focus: 'item' } as const

const indexes: Record<Role, WeakMap<Node, Index>> = { id: new WeakMap(), idref: new WeakMap() }

// The first two differ only for an element whose content is an ID, and that takes a schema.
export const IDS: readonly Builtin[] = [
  ...['fn:id', 'fn:element-with-id'].map((name) =>
    define(
      name,
      PARAMETERS,
      'element()*',
      ([lists, node], { run }) => lookUp('id', (take) => lists((list) => wordsIn(list)(take)), node, run.host),
      OF_FOCUS,
    ),
  ),
  define(
    'fn:idref',
    PARAMETERS,
    'node()*',
    ([names, node], { run }) => lookUp('idref', names, node, run.host),
    OF_FOCUS,
  ),
]

function lookUp(role: Role, names: Stream<string>, { tree: { root } }: Node, host: Host): Maybe<readonly Node[]> {
  if (root.kind !== 'document') fail('FODC0001', 'IDs can be looked up only from a node that is in a document')
  const wanted = new Set<string>()
  const done = names((name) => {
    if (isNcName(name)) checkLength(wanted.add(name).size)
    return false
  })
  return after(done, () => nodesFor(role, wanted, root, host))
}

function nodesFor(role: Role, wanted: ReadonlySet<string>, root: Node, host: Host): Maybe<readonly Node[]> {
  if (wanted.size === 0) return []
  const isIndexed = root.entry.weight <= MAX_CACHED_WEIGHT
  const index = indexes[role].get(root) ?? indexOf(attributesIn(root, role, host), role, isIndexed ? undefined : wanted)
  return after(index, (byName) => {
    if (isIndexed) indexes[role].set(root, byName)
    return sorted((take) => forEach([...wanted], (name) => forEach(byName.get(name) ?? [], take)))
  })
}

function indexOf(attributes: Stream<Node>, role: Role, only: ReadonlySet<string> | undefined): Maybe<Index> {
  const index: Index = new Map()
  const add = (name: string, attribute: Node): boolean => {
    if (only && !only.has(name)) return false
    const known = index.get(name)
    if (!known) checkLength(index.set(name, [role === 'id' ? (attribute.parent as Node) : attribute]).size)
    else if (role === 'idref') checkLength(known.push(attribute))
    return role === 'id' && index.size === only?.size
  }
  const done = attributes((attribute) =>
    after(stringValueOf(attribute), (value) =>
      role === 'id' ? add(normalizeSpace(value), attribute) : wordsIn(value)((name) => add(name, attribute)),
    ),
  )
  return after(done, () => index)
}

function attributesIn(root: Node, role: Role, host: Host): Stream<Node> {
  return (take) =>
    after(doctypeIn(root.childEntries, root.tree), (doctype) => {
      const rules = doctype === undefined ? undefined : host.attributeRulesOf(doctype)
      const isDeclared = [...(rules?.values() ?? [])].some(({ ids }) => [...ids.values()].includes(role))
      if (!isDeclared && role === 'idref') return false
      const roleOf = ({ entry: { name }, parent }: Node): Role | undefined =>
        matches(XML_ID, name) ? 'id' : rules?.get(parent?.entry.name.qname ?? '')?.ids.get(name.qname)
      const search = { test: isDeclared ? ANY_ATTRIBUTE : XML_ID, goal: undefined }
      return AXES['descendant-attribute'](root, search, (node) => roleOf(node) === role && take(node), undefined)
    })
}

function doctypeIn(top: readonly Entry[], tree: Tree): Maybe<string | undefined> {
  let doctype: LeafEntry | undefined
  const search = (entry: Entry): Maybe<boolean> => {
    if (entry.type === 'link') return after(tree.open(entry), (inner) => forEach(inner, search))
    if (entry.type === 'leaf' && entry.name.kind === 'doctype') doctype = entry
    return doctype !== undefined || entry.type === 'element'
  }
  return after(forEach(top, search), () => doctype && valueOf(doctype.value, tree))
}
