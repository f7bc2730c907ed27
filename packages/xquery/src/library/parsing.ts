/** Functions that read XML from a string. */
import { fail } from '../error.ts'
import { after, Wait, type Maybe } from '../runtime/wait.ts'
import { nodesOn } from '../tree/axes.ts'
import { elementEntry, nodeName, type Entry } from '../tree/entry.ts'
import { Tree, type Node } from '../tree/node.ts'
import { define, type Builtin, type Call } from './define.ts'

const S = '[ \\t\\r\\n]'
const field = (name: string, value: string): string => `${S}+${name}${S}*=${S}*(?:"${value}"|'${value}')`

/** Unlike a document's declaration, it needs an encoding and cannot say `standalone`. */
const TEXT_DECLARATION = new RegExp(
  `^\uFEFF?(?:<\\?xml(?:${field('version', '1\\.\\d+')})?${field('encoding', '[A-Za-z][\\w.-]*')}${S}*\\?>)?`,
)

export const PARSING: readonly Builtin[] = [
  define(
    'fn:parse-xml',
    ['xs:string?'],
    'document-node(element(*))?',
    ([text], call) => (text === undefined ? undefined : parse(text, 'parse-xml got', call)),
    { makesNodes: true },
  ),
  define(
    'fn:parse-xml-fragment',
    ['xs:string?'],
    'document-node()?',
    ([text], call) => (text === undefined ? undefined : parseFragment(text, call)),
    { makesNodes: true },
  ),
]

function parse(text: string, lead: string, call: Call): Maybe<Node> {
  return new Wait(call.run.host.parseXml(text)).next((entries) =>
    typeof entries === 'string' ? fail('FODC0006', `${lead} ${entries}`) : documentOf(entries, call),
  )
}

function parseFragment(text: string, call: Call): Maybe<Node> {
  const wrapped = `<fragment>${text.replace(TEXT_DECLARATION, '')}</fragment>`
  const document = parse(wrapped, 'parse-xml-fragment put its text in <fragment>, and got', call)
  const wrappers = after(document, (root) => nodesOn('child', root))
  // Taking the children one by one brings the new document's elements out from behind their links.
  const children = after(wrappers, ([wrapper]) => nodesOn('child', wrapper as Node))
  return after(children, (nodes) =>
    documentOf(
      nodes.map(({ entry }) => entry),
      call,
    ),
  )
}

export function documentOf(children: readonly Entry[], { run, context }: Call): Node {
  return new Tree(run.host.blocks, elementEntry(nodeName('document'), [], children), { baseUri: context.baseUri }).root
}
