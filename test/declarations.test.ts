import assert from 'node:assert/strict'
import { spawnSync } from 'node:child_process'
import { join } from 'node:path'
import manifest from '../package.json' with { type: 'json' }
import { ROOT } from './support/shell.ts'

describe('the built declarations', () => {
  it("compile by themselves, for a user who has not installed Node's types", () => {
    const entries = [manifest.exports['.'].types, manifest.exports['./harness'].types]
    const flags = '--ignoreConfig --noEmit --strict --module nodenext --target es2022 --listFiles'.split(' ')
    const tsc = join(ROOT, 'node_modules/.bin/tsc')
    const { status, stdout } = spawnSync(tsc, [...flags, ...entries], { cwd: ROOT, encoding: 'utf8' })
    assert.equal(status, 0, stdout)
    assert.match(stdout, /core\/src\/ref\.d\.ts/)
    assert.doesNotMatch(stdout, /@types\/node/)
  })
})
