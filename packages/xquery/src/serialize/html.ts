/** What the html and xhtml methods know of HTML. Names are in lower case. */
import { percentEncoded } from './output.ts'

export const XHTML_URI = 'http://www.w3.org/1999/xhtml'

/** HTML5 writes the elements of these namespaces without a prefix. */
export const HTML5_URIS: ReadonlySet<string> = new Set([
  XHTML_URI,
  'http://www.w3.org/2000/svg',
  'http://www.w3.org/1998/Math/MathML',
])

const ALWAYS_EMPTY = 'area base br col embed hr img input link meta param'
export const EMPTY_IN_HTML4 = setOf(`${ALWAYS_EMPTY} basefont frame isindex`)
export const EMPTY_IN_HTML5 = setOf(`${ALWAYS_EMPTY} keygen source track wbr`)

/** White space around these does not show. Any other element, known or not, is inline. */
export const BLOCKS = setOf(`address article aside base blockquote body caption center col colgroup dd details dialog
  dir div dl dt fieldset figcaption figure footer form frame frameset h1 h2 h3 h4 h5 h6 head header hgroup hr html legend
  li link main menu meta nav noframes ol optgroup option p pre section style summary table tbody td tfoot th thead title
  tr ul`)

/** White space inside these matters. */
export const FORMATTED = setOf('pre script style textarea title')

export const BOOLEAN_ATTRIBUTES = setOf(`allowfullscreen async autofocus autoplay checked compact controls declare
  default defer disabled formnovalidate hidden ismap itemscope loop multiple muted nohref noresize noshade novalidate
  nowrap open readonly required reversed scoped seamless selected typemustmatch`)

/** The elements on which each attribute is a URI. */
const URI_ATTRIBUTES = new Map(
  Object.entries({
    action: 'form',
    archive: 'object',
    background: 'body',
    cite: 'blockquote del ins q',
    classid: 'object',
    codebase: 'applet object',
    data: 'object',
    datasrc: 'button div input object select span table textarea',
    for: 'script',
    formaction: 'button input',
    href: 'a area base link',
    icon: 'command',
    longdesc: 'frame iframe img',
    manifest: 'html',
    name: 'a',
    poster: 'video',
    profile: 'head',
    src: 'audio embed frame iframe img input script source track video',
    usemap: 'img input object',
  }).map(([attribute, elements]) => [attribute, setOf(elements)]),
)

export function isUriAttribute(element: string, attribute: string): boolean {
  return URI_ATTRIBUTES.get(attribute)?.has(element) ?? false
}

/** All but printable ASCII. */
export function escapeHtmlUri(uri: string): string {
  return percentEncoded(uri, /[^ -~]/gu)
}

function setOf(words: string): ReadonlySet<string> {
  return new Set(words.split(/\s+/))
}
