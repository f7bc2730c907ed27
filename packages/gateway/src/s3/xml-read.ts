/**
 * Reads the small documents of requests. A conforming parser will not do: keys may hold control characters and line
 * ends, which it would refuse or change. There is no DOCTYPE here, and so no entity to expand.
 */
import { isUtf8 } from 'node:buffer'
import { malformedXml } from './errors.ts'

export interface Element {
  /** Without its prefix. */
  readonly name: string
  readonly children: Element[]
  text: string
}

const MAX_DEPTH = 8
/** Enough for 10,000 parts with a number, an ETag and every checksum. */
const MAX_ELEMENTS = 100_000
const TAG = /<(\/?)([\w.:-]{1,100})(?:\s+[\w.:-]+\s*=\s*(?:"[^<"]*"|'[^<']*')){0,16}\s*(\/?)>/y
const ENTITIES = new Map(Object.entries({ amp: '&', lt: '<', gt: '>', quot: '"', apos: "'" }))
const SECTIONS = [
  ['<![CDATA[', ']]>'],
  ['<!--', '-->'],
  ['<?', '?>'],
] as const

export function parseXml(bytes: Buffer, rootName: string): Element {
  if (!isUtf8(bytes)) throw malformedXml('it is not UTF-8')
  const { children, text } = parseContent(bytes.toString())
  const [root] = children
  if (root?.name !== rootName || children.length > 1 || text.trim() !== '') {
    throw malformedXml(`it must be one ${rootName} element`)
  }
  return root
}

export function childrenOf(parent: Element, name: string): Element[] {
  return parent.children.filter((child) => child.name === name)
}

export function textOf(parent: Element, name: string): string | undefined {
  const [child, another] = childrenOf(parent, name)
  if (another || child?.children.length) throw malformedXml(`${name} must be given once, as text`)
  return child?.text
}

function parseContent(source: string): Element {
  const top: Element = { name: '', children: [], text: '' }
  const open: { readonly tagName: string; readonly element: Element }[] = []
  let elements = 0
  for (let at = 0; at < source.length;) {
    const parent = open.at(-1)?.element ?? top
    if (source[at] !== '<') {
      const next = source.indexOf('<', at)
      const end = next < 0 ? source.length : next
      parent.text += unescaped(source.slice(at, end))
      at = end
      continue
    }
    const section = SECTIONS.find(([start]) => source.startsWith(start, at))
    if (section) {
      const [start, stop] = section
      const end = source.indexOf(stop, at + start.length)
      if (end < 0) throw malformedXml(`${start} is not closed`)
      if (start === '<![CDATA[') parent.text += source.slice(at + start.length, end)
      at = end + stop.length
      continue
    }
    TAG.lastIndex = at
    const [tag, closes, tagName = '', isEmpty] = TAG.exec(source) ?? []
    if (tag === undefined) throw malformedXml('it has a DOCTYPE or a broken tag')
    at += tag.length
    if (closes) {
      if (isEmpty || open.pop()?.tagName !== tagName) throw malformedXml(`</${tagName}> closes nothing`)
      continue
    }
    if (++elements > MAX_ELEMENTS || open.length === MAX_DEPTH) throw malformedXml('it is too large or too deep')
    const element: Element = { name: tagName.slice(tagName.indexOf(':') + 1), children: [], text: '' }
    parent.children.push(element)
    if (!isEmpty) open.push({ tagName, element })
  }
  if (open.length > 0) throw malformedXml('it ends inside an element')
  return top
}

function unescaped(text: string): string {
  return text.replace(/&(?:#(x[\da-fA-F]{1,8}|\d{1,8});|(\w{2,4});)?/g, (_, digits?: string, name?: string) => {
    const entity = ENTITIES.get(name ?? '')
    if (entity !== undefined) return entity
    const point = digits === undefined ? -1 : Number(`0${digits}`)
    if (point < 0 || point > 0x10ffff || (point >= 0xd800 && point <= 0xdfff)) {
      throw malformedXml('an & does not start a known entity or character')
    }
    return String.fromCodePoint(point)
  })
}
