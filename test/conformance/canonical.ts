/**
 * Checks that each FILE exports to the Canonical XML that it was imported from, as `xmllint` sees them.
 *
 *     npx tsx test/conformance/canonical.ts FILE…
 */
import { execFileSync } from 'node:child_process'
import { readFile } from 'node:fs/promises'
import { basename } from 'node:path'
import { buffer } from 'node:stream/consumers'
import { MemoryBlockStore } from '@shoal/core'
import { importXml, loadXml } from '@shoal/xml'

function canonical(input: Uint8Array): Buffer {
  return execFileSync('xmllint', ['--nonet', '--c14n', '-'], { input, maxBuffer: 2 ** 30, stdio: 'pipe' })
}

const files = process.argv.slice(2)
if (files.length === 0) {
  console.error('usage: npx tsx test/conformance/canonical.ts FILE…')
  process.exit(2)
}

for (const file of files) {
  const source = await readFile(file)
  const store = new MemoryBlockStore()
  const { ref, newBytes } = await importXml(store, source)
  const exported = await buffer((await loadXml(store, ref)).stream())
  const same = canonical(source).equals(canonical(exported))
  const ratio = (newBytes / source.length).toFixed(2)
  console.log(`${same ? 'same' : 'DIFFERENT'}  ${basename(file)}: ${store.blocks.size} blocks, ${ratio} × the source`)
  if (!same) process.exitCode = 1
}
