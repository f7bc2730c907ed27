/** Which files of a folder `xml import -r` takes. */
import { InvalidInputError } from '@shoal/core'
import picomatch from 'picomatch'

const XML_EXTENSIONS =
  'xml atom dbk dita ditamap fo gml gpx jats kml mei mml musicxml ncx nxml odd opf rdf rng rss sch svg tei tmx wsdl ' +
  'xhtml xlf xliff xpl xsd xsl xslt'
const XML_FILE = new RegExp(`\\.(${XML_EXTENSIONS.replaceAll(' ', '|')})$`, 'i')
/** With `debug`, a broken glob throws instead of matching nothing. */
const GLOBS = { dot: true, nonegate: true, posix: true, strictBrackets: true, debug: true, flags: 'u' }
const HIDDEN = /(^|\/)\./

/** The test takes a path within the folder, with `/` between its parts, and after it if it is a folder's. */
export function including(globs: readonly string[] | undefined): (path: string) => boolean {
  const rules = globs?.map(ruleOf) ?? [{ pattern: XML_FILE, takesHidden: false }]
  return (path) =>
    rules.some(
      ({ pattern, takesHidden }) =>
        (takesHidden || !HIDDEN.test(path)) && (path.endsWith('/') || pattern.test(path.normalize())),
    )
}

function ruleOf(glob: string): { pattern: RegExp; takesHidden: boolean } {
  // macOS may store a letter and its accent apart, where the keyboard gives them as one.
  const path = glob.normalize().replace(/^\.?\//, '')
  // To picomatch these are a pattern's own syntax, and to users they are characters of a name.
  const literal = path.replaceAll(/(?<!\\)[()|+"]/g, '\\$&')
  try {
    return {
      pattern: picomatch.makeRe(glob.includes('/') ? literal : `**/${literal}`, GLOBS),
      takesHidden: HIDDEN.test(path),
    }
  } catch (cause) {
    throw new InvalidInputError(`--include ${glob} is not a glob: check its braces and brackets`, { cause })
  }
}
