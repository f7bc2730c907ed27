// A new client reads a file and checks every byte. As for Helia, the time runs from when it is connected.
// Usage: node reader.mjs CONFIG REF ORIGINAL
import assert from 'node:assert/strict'
import { readFileSync } from 'node:fs'
import { connect } from '../../../dist/index.js'

const [config, ref, original] = process.argv.slice(2)
const input = readFileSync(original)
const shoal = await connect(config)
const startedAtMs = performance.now()
let offset = 0
for await (const piece of shoal.files.read(ref)) {
  assert.ok(input.subarray(offset, (offset += piece.length)).equals(piece), 'wrong bytes')
}
assert.equal(offset, input.length)
console.log(JSON.stringify({ ms: performance.now() - startedAtMs }))
await shoal.close()
