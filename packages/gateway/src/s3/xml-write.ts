/** Writes S3's documents from plain objects, so that no caller can forget to escape a user's text. */

/** A list repeats its element, and undefined leaves it out. */
type Field = string | number | boolean | Date | undefined | Fields | InOrder | Field[]

export interface Fields {
  readonly [name: string]: Field
}

/** Elements of several names whose order matters. They take the place of the field, whose own name is not written. */
export class InOrder {
  readonly elements: readonly (readonly [name: string, fields: Fields])[]

  constructor(elements: InOrder['elements']) {
    this.elements = elements
  }
}

const ENTITIES: Readonly<Record<string, string>> = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&quot;' }

export function writeXml(root: string, fields: Fields, namespace?: string): string {
  const start = namespace === undefined ? root : `${root} xmlns="${namespace}"`
  return `<?xml version="1.0" encoding="UTF-8"?>\n<${start}>${elementsOf(fields)}</${root}>`
}

/** S3's times have no fraction. Clients compare a listing's with a header's, and download again if they differ. */
export function wholeSecondsMs(timeMs: number): number {
  return Math.floor(timeMs / 1000) * 1000
}

function elementsOf(fields: Fields): string {
  let text = ''
  for (const [name, field] of Object.entries(fields)) text += elementOf(name, field)
  return text
}

function elementOf(name: string, field: Field): string {
  if (field === undefined) return ''
  if (Array.isArray(field)) return field.map((each) => elementOf(name, each)).join('')
  if (field instanceof InOrder) return field.elements.map((element) => elementOf(...element)).join('')
  if (field instanceof Date) return `<${name}>${new Date(wholeSecondsMs(field.getTime())).toISOString()}</${name}>`
  return `<${name}>${typeof field === 'object' ? elementsOf(field) : escaped(String(field))}</${name}>`
}

/** A parser would change a literal line end. XML 1.0 has no form for most other controls: S3 writes them like this. */
function escaped(text: string): string {
  return text.replace(
    /[&<>"\p{Cc}\u2028\ufffe\uffff]/gu,
    (character) => ENTITIES[character] ?? `&#x${character.charCodeAt(0).toString(16)};`,
  )
}
