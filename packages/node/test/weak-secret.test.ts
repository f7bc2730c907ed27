import assert from 'node:assert/strict'
import { createHash } from 'node:crypto'
import { existsSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { weaknessOf } from '../src/config/secret-strength.ts'
import { initNode, openForCommand } from '../src/index.ts'
import { startNode } from '../src/start.ts'

describe('a weak secret', () => {
  let dir
  const opened = []
  const start = async (name, config) => {
    const node = await startNode({ data: join(dir, name), ...config })
    opened.push(node)
    return node
  }
  beforeEach(() => (dir = mkdtempSync(join(tmpdir(), 'shoal-secret-'))))
  afterEach(async () => {
    await Promise.all(opened.splice(0).map((node) => node.close()))
    rmSync(dir, { recursive: true })
  })

  it('is one that is short, repeated or a run, and no random one', () => {
    const weak = ['a', 'Tr0ub4dor&3', 'a'.repeat(64), 'password'.repeat(4), '1234567890123456789', '🔑x🙂y🐟z🌊w🦈']
    for (const secret of [...weak, 'abcdefghijklmnopqrstuvwxyz']) assert.ok(weaknessOf(secret), secret)
    for (let seed = 0; seed < 2000; seed++) {
      const bytes = createHash('md5').update(String(seed)).digest()
      for (const encoding of ['hex', 'base64url']) assert.equal(weaknessOf(bytes.toString(encoding)), undefined)
    }
  })

  it('founds no cluster, wherever it comes from', async () => {
    const refusal = { code: 'CONFIG', message: /too easy to guess.*fewer than 16.*openssl rand/ }
    await assert.rejects(start('a', { secret: 'a' }), refusal)
    await assert.rejects(openForCommand({ data: join(dir, 'a'), secret: 'a' }), refusal)
    assert.equal(existsSync(join(dir, 'a/identity.json')), false)

    mkdirSync(join(dir, 'b'))
    writeFileSync(join(dir, 'b/secret'), 'a\n')
    await assert.rejects(start('b'), refusal)

    const { config, secretFile } = await initNode({ file: join(dir, 'c/shoal.yaml'), listen: '127.0.0.1:7400' })
    writeFileSync(secretFile, 'a\n')
    await assert.rejects(startNode(config), refusal)
  })

  it('still starts a cluster that has it, which takes joiners and is warned', async () => {
    const first = await start('a')
    assert.doesNotMatch((await first.status()).warnings.join(), /secret/)
    await first.close()
    const { addresses } = await start('a', { secret: 'a' })
    const joiner = await start('b', { secret: 'a', bootstrap: addresses })
    const { groups, warnings } = await joiner.status()
    assert.equal(groups[0].nodes.length, 2)
    assert.equal(warnings.filter((warning) => /secret is weak/.test(warning)).length, 1)
  })
})
