/**
 * Runs cases of the W3C XML Conformance Test Suite. FILE has one JSON case a line: `id`, `wellFormed` and `base64`.
 * Each accepted document must also come back from its own export with the same ref.
 *
 *     npx tsx test/conformance/xmlconf.ts FILE
 */
import { readFile } from 'node:fs/promises'
import { parse, XmlError, type XmlDocument } from '@shoal/xml'

interface Case {
  readonly id: string
  readonly wellFormed: boolean
  readonly base64: string
}

/** docs/xml.md says which cases are misjudged on purpose. */
const MAX_MISJUDGED = 4

async function attempt(bytes: Uint8Array): Promise<XmlDocument | XmlError> {
  try {
    return await parse(bytes)
  } catch (error) {
    if (error instanceof XmlError) return error
    throw error
  }
}

const [file] = process.argv.slice(2)
if (file === undefined) {
  console.error('usage: npx tsx test/conformance/xmlconf.ts FILE')
  process.exit(2)
}

const lines = (await readFile(file, 'utf8')).trim().split('\n')
let misjudged = 0
let unstable = 0
for (const line of lines) {
  const { id, wellFormed, base64 } = JSON.parse(line) as Case
  const result = await attempt(Buffer.from(base64, 'base64'))
  const refused = result instanceof XmlError
  if (refused === wellFormed) {
    misjudged++
    console.log(`${id}: ${refused ? `refused: ${result.message}` : 'accepted, but is not well-formed'}`)
  }
  if (!refused && !result.equals(await parse(result.stream()))) {
    unstable++
    console.log(`${id}: its export has another ref`)
  }
}
console.log(
  `${lines.length - misjudged} of ${lines.length} cases judged rightly; ${unstable} exports changed their ref`,
)
process.exitCode = misjudged > MAX_MISJUDGED || unstable > 0 ? 1 : 0
