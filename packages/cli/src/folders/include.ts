/** Which files of a folder `xml import -r` takes. */
import { InvalidInputError } from '@shoal/core'

const XML_EXTENSIONS =
  'xml atom dbk dita ditamap fo gml gpx jats kml mei mml musicxml ncx nxml odd opf rdf rng rss sch svg tei tmx wsdl ' +
  'xhtml xlf xliff xpl xsd xsl xslt'
const XML_FILE = new RegExp(`\\.(${XML_EXTENSIONS.replaceAll(' ', '|')})$`, 'i')
const HIDDEN = /(^|\/)\./
const GLOB_TOKEN = /\*\*\/|\*\*|\[[!^]?[^\]]+\]|\\?./gsu
const WILDCARDS = new Map([
  ['**/', '(?:.*/)?'],
  ['**', '.*'],
  ['*', '[^/]*'],
  ['?', '[^/]'],
])

/** The test takes a path within the folder, with `/` between its parts, and after it if it is a folder's. */
export function including(globs: readonly string[] | undefined): (path: string) => boolean {
  const rules = globs?.map(ruleOf) ?? [{ pattern: XML_FILE, takesHidden: false }]
  return (path) =>
    rules.some(
      ({ pattern, takesHidden }) =>
        (takesHidden || !HIDDEN.test(path)) && (path.endsWith('/') || pattern.test(path.normalize())),
    )
}

/** Node 20's own `matchesGlob` prints a warning that it is experimental. */
function ruleOf(glob: string): { pattern: RegExp; takesHidden: boolean } {
  // macOS may store a letter and its accent apart, where the keyboard gives them as one.
  const path = glob.normalize().replace(/^\.?\//, '')
  let openBraces = 0
  const source = path.replace(GLOB_TOKEN, (token) => {
    if (token === '{') {
      openBraces++
      return '(?:'
    }
    if (token === '}' && openBraces > 0) {
      openBraces--
      return ')'
    }
    if (token === ',' && openBraces > 0) return '|'
    if (token.startsWith('[') && token.length > 1) return `(?!/)${token.replace(/^\[!/, '[^')}`
    return WILDCARDS.get(token) ?? token.replace(/^\\(?=.)/su, '').replace(/[$()*+.?[\\\]^{|}]/, '\\$&')
  })
  try {
    return {
      pattern: new RegExp(`${glob.includes('/') ? '^' : '(?:^|/)'}${source}$`, 'su'),
      takesHidden: HIDDEN.test(path),
    }
  } catch (cause) {
    throw new InvalidInputError(`--include ${glob} is not a glob: check its braces and brackets`, { cause })
  }
}
