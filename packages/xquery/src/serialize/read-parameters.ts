/** Reads the second argument of `fn:serialize`: a map, or an `output:serialization-parameters` element. */
import { textOf, typeOf, type Atomic } from '../atomic/atomic.ts'
import { OUTPUT_URI, QName, XML_URI, type Namespaces } from '../atomic/qname.ts'
import { ANY_URI, QNAME, STRING, UNTYPED } from '../atomic/types.ts'
import { fail, quoted } from '../error.ts'
import { typeNamed } from '../library/signature.ts'
import { awaited, type Task } from '../runtime/wait.ts'
import { nodesOn } from '../tree/axes.ts'
import { NO_NAMESPACES } from '../tree/entry.ts'
import { namespacesOf } from '../tree/namespaces.ts'
import { Node } from '../tree/node.ts'
import { stringValueOf } from '../tree/string-value.ts'
import { convert } from '../values/convert.ts'
import { describe, type Item } from '../values/item.ts'
import { MapItem } from '../values/map.ts'
import { DEFAULTS, DEFINITIONS, invalidValue, isParameterName } from './parameters.ts'
import type { ParameterName, Parameters } from './parameters.ts'
import { attributesOf, isBlank, valueNamed } from './walk.ts'

const CHARACTER_MAPS = 'use-character-maps'

export function* readParameters(given: Item | undefined): Task<Parameters> {
  if (given === undefined) return DEFAULTS
  if (given instanceof MapItem) return { ...DEFAULTS, ...(yield* fromMap(given)) }
  if (given instanceof Node && given.kind === 'element' && isNamed(given, 'serialization-parameters'))
    return { ...DEFAULTS, ...(yield* fromElement(given)) }
  const wanted = 'a map or an output:serialization-parameters element'
  return fail('XPTY0004', `the parameters of serialize must be ${wanted}, but are ${describe([given])}`)
}

function* fromMap(map: MapItem): Task<Partial<Parameters>> {
  const values: Record<string, unknown> = {}
  for (const name of Object.keys(DEFINITIONS).filter(isParameterName)) {
    const given = map.get(name)
    if (!given) continue
    const what = `the serialization parameter ${name}`
    const items = (yield* awaited(convert(given, typeNamed(DEFINITIONS[name].type), what))) as readonly Atomic[]
    const [first] = items
    if (first === undefined) continue
    if (name.endsWith('method') && ![STRING, UNTYPED, ANY_URI, QNAME].includes(typeOf(first).primitive))
      fail('XPTY0004', `${what} must be a string or a QName, but is ${describe(items)}`)
    const text = items.map((item) => (item instanceof QName ? item.expanded : textOf(item))).join(' ')
    values[name] = valueOf(name, text, NO_NAMESPACES, 'SEPM0016')
  }
  const type = typeNamed('map(xs:string, xs:string)?')
  const [characters] = yield* awaited(convert(map.get(CHARACTER_MAPS) ?? [], type, `the parameter ${CHARACTER_MAPS}`))
  if (characters instanceof MapItem) {
    const pairs = characters.entries().map(([key, [value]]) => [textOf(key), textOf(value as Atomic)] as const)
    for (const [character] of pairs) checkCharacter(character, 'SEPM0016')
    values[CHARACTER_MAPS] = new Map(pairs)
  }
  return values
}

function* fromElement(root: Node): Task<Partial<Parameters>> {
  const values: Record<string, unknown> = {}
  const seen = new Set<string>()
  yield* requiredAttributes(root, [])
  for (const element of yield* elementsIn(root)) {
    const { uri, local, qname } = element.entry.name
    if (seen.size === seen.add(`${local} ${uri}`).size) fail('SEPM0019', `the parameter ${qname} is given twice`)
    if (uri !== OUTPUT_URI && uri !== '') continue
    if (isNamed(element, CHARACTER_MAPS)) values[local] = yield* characterMapIn(element)
    else if (uri === OUTPUT_URI && isParameterName(local)) {
      const [text = ''] = yield* requiredAttributes(element, ['value'])
      if ((yield* elementsIn(element)).length > 0) fail('SEPM0017', `<${qname}> must be empty`)
      const namespaces = new Map([['xml', XML_URI], ...(yield* awaited(namespacesOf(element)))])
      values[local] = valueOf(local, text, namespaces, 'SEPM0017')
    } else fail('SEPM0017', `<${qname}> is not a serialization parameter`)
  }
  return values
}

function* characterMapIn(parent: Node): Task<Map<string, string>> {
  const strings = new Map<string, string>()
  yield* requiredAttributes(parent, [])
  for (const element of yield* elementsIn(parent)) {
    const { uri, qname } = element.entry.name
    if (uri !== OUTPUT_URI && uri !== '') continue
    if (!isNamed(element, 'character-map')) fail('SEPM0017', `<${qname}> is not an output:character-map`)
    const [character = '', text = ''] = yield* requiredAttributes(element, ['character', 'map-string'])
    checkCharacter(character, 'SEPM0017')
    if (strings.has(character)) fail('SEPM0018', `the character ${quoted(character)} is mapped twice`)
    strings.set(character, text)
  }
  return strings
}

/** Any other attribute must be in a namespace of its own. */
function* requiredAttributes(element: Node, names: readonly string[]): Task<string[]> {
  const { qname } = element.entry.name
  const attributes = yield* awaited(attributesOf(element))
  const extra = attributes.find(
    ({ name }) => name.uri === OUTPUT_URI || (name.uri === '' && !names.includes(name.local)),
  )
  if (extra) fail('SEPM0017', `<${qname}> cannot have the attribute ${extra.name.qname}`)
  return names.map((name) => valueNamed(attributes, name) ?? fail('SEPM0017', `<${qname}> needs the attribute ${name}`))
}

function* elementsIn(parent: Node): Task<Node[]> {
  const children = yield* awaited(nodesOn('child', parent))
  for (const child of children) {
    if (child.kind === 'text' && !isBlank(yield* awaited(stringValueOf(child))))
      fail('SEPM0017', `<${parent.entry.name.qname}> cannot hold text`)
  }
  return children.filter(({ kind }) => kind === 'element')
}

function valueOf(name: ParameterName, text: string, namespaces: Namespaces, code: string): unknown {
  return DEFINITIONS[name].read(text, namespaces) ?? fail(code, invalidValue(name, text))
}

function checkCharacter(text: string, code: string): void {
  if (!/^.$/su.test(text)) fail(code, `a character map maps single characters, not ${quoted(text)}`)
}

function isNamed({ entry: { name } }: Node, local: string): boolean {
  return name.uri === OUTPUT_URI && name.local === local
}
