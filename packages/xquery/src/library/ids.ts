/** Functions that find nodes by their IDs. */
import { isNcName, XML_URI } from '../atomic/qname.ts'
import { fail } from '../error.ts'
import { MAX_CACHED_WEIGHT } from '../limits.ts'
import { checkLength, forEach, type Stream } from '../runtime/stream.ts'
import { after, spend, type Maybe } from '../runtime/wait.ts'
import { AXES } from '../tree/axes.ts'
import { nodeTest } from '../tree/entry.ts'
import type { Node } from '../tree/node.ts'
import { sorted } from '../tree/order.ts'
import { stringValueOf } from '../tree/string-value.ts'
import { define, type Builtin } from './define.ts'

type Role = 'id' | 'idref'

/** For each name, the first element that has it as its ID, or all the attributes that refer to it. */
type Index = Map<string, Node[]>

const XML_ID = nodeTest('attribute', 'id', XML_URI)
const PARAMETERS = ['xs:string*', 'node()'] as const
const OF_FOCUS = { focus: 'item' } as const

const indexes: Record<Role, WeakMap<Node, Index>> = { id: new WeakMap(), idref: new WeakMap() }

// The first two differ only for an element whose content is an ID, and that takes a schema.
export const IDS: readonly Builtin[] = [
  ...['fn:id', 'fn:element-with-id'].map((name) =>
    define(name, PARAMETERS, 'element()*', ([lists, node]) => lookUp('id', lists.flatMap(tokensOf), node), OF_FOCUS),
  ),
  define('fn:idref', PARAMETERS, 'node()*', ([names, node]) => lookUp('idref', names, node), OF_FOCUS),
]

function lookUp(role: Role, names: readonly string[], { tree: { root } }: Node): Maybe<readonly Node[]> {
  if (root.kind !== 'document') fail('FODC0001', 'IDs can be looked up only from a node that is in a document')
  const wanted = new Set(names.filter(isNcName))
  if (wanted.size === 0) return []
  const isIndexed = root.entry.weight <= MAX_CACHED_WEIGHT
  const index = indexes[role].get(root) ?? indexOf(attributesIn(root, role), role, isIndexed ? undefined : wanted)
  return after(index, (byName) => {
    if (isIndexed) indexes[role].set(root, byName)
    return sorted((take) => forEach([...wanted], (name) => forEach(byName.get(name) ?? [], take)))
  })
}

function indexOf(attributes: Stream<Node>, role: Role, only: ReadonlySet<string> | undefined): Maybe<Index> {
  const index: Index = new Map()
  const done = attributes((attribute) =>
    after(stringValueOf(attribute), (value) => {
      const names = tokensOf(value)
      if (role === 'id' && names.length > 1) return false
      for (const name of names) {
        if (only && !only.has(name)) continue
        const known = index.get(name)
        if (!known) index.set(name, [role === 'id' ? (attribute.parent as Node) : attribute])
        else if (role === 'idref') checkLength(known.push(attribute))
      }
      return role === 'id' && index.size === only?.size
    }),
  )
  return after(done, () => index)
}

function attributesIn(root: Node, role: Role): Stream<Node> {
  return (take) =>
    role === 'id' && AXES['descendant-attribute'](root, { test: XML_ID, goal: undefined }, take, undefined)
}

function tokensOf(text: string): string[] {
  const tokens = text.match(/[^ \t\r\n]+/g) ?? []
  spend(tokens.length)
  return tokens
}
