/** How nodes are written out. Summaries record exported lengths, so this spelling is part of the format. */
import type { Kind, Name } from './name.ts'

export const XML_DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>\n'

/** Follows each child of the document itself. */
export const TOP_LEVEL_SEPARATOR = '\n'

/** Which characters of a value are replaced by references. */
class Escaping {
  /** The kind of the pieces that a long value is cut into. */
  readonly pieceKind: Kind
  /** How much longer than itself each ASCII character is written. */
  readonly addedBytes = new Uint8Array(128)
  readonly #references: Readonly<Record<string, string>>
  readonly #pattern: RegExp
  /** Not global, so it has no state. */
  readonly #finder: RegExp

  constructor(pieceKind: Kind, references: Readonly<Record<string, string>>) {
    this.pieceKind = pieceKind
    this.#references = references
    this.#finder = new RegExp(`[${Object.keys(references).join('')}]`)
    this.#pattern = new RegExp(this.#finder, 'g')
    for (const [character, reference] of Object.entries(references)) {
      this.addedBytes[character.charCodeAt(0)] = reference.length - 1
    }
  }

  escape(text: string): string {
    if (!this.#finder.test(text)) return text
    return text.replace(this.#pattern, (character) => this.#references[character] ?? character)
  }
}

// The same references as Canonical XML: exactly those that keep a value whole through another parse.
const TEXT = new Escaping('text-piece', { '&': '&amp;', '<': '&lt;', '>': '&gt;', '\r': '&#xD;' })
const ATTRIBUTE = new Escaping('attribute-piece', {
  '&': '&amp;',
  '<': '&lt;',
  '"': '&quot;',
  '\t': '&#x9;',
  '\n': '&#xA;',
  '\r': '&#xD;',
})
const VERBATIM = new Escaping('verbatim-piece', {})

export function escapingOf(kind: Kind): Escaping {
  if (kind === 'text' || kind === 'text-piece') return TEXT
  return kind === 'attribute' || kind === 'attribute-piece' ? ATTRIBUTE : VERBATIM
}

/** What is written before a leaf's value. Apart from the name, it is ASCII. */
export function openingOf({ kind, qname }: Name, isEmpty: boolean): string {
  switch (kind) {
    case 'attribute':
      return ` ${qname}="`
    case 'comment':
      return '<!--'
    case 'instruction':
      return isEmpty ? `<?${qname}` : `<?${qname} `
    case 'doctype':
      return '<!DOCTYPE '
    default:
      return ''
  }
}

/** What is written after a leaf's value. */
export function closingOf({ kind }: Name): string {
  switch (kind) {
    case 'attribute':
      return '"'
    case 'comment':
      return '-->'
    case 'instruction':
      return '?>'
    case 'doctype':
      return '>'
    default:
      return ''
  }
}
