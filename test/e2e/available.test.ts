import assert from 'node:assert/strict'
import { randomBytes } from 'node:crypto'
import { existsSync, readFileSync, writeFileSync } from 'node:fs'
import { startNode } from '@shoal/node'
import { Shell } from '../support/shell.ts'

describe('a conflict between encrypted documents in an available space', () => {
  const key = randomBytes(32)
  const keyed = ['--key-file', 'key']
  let sh, node
  before(async () => {
    sh = new Shell()
    writeFileSync(sh.path('shoal.yaml'), 'data: ./data\n')
    writeFileSync(sh.path('key'), key)
    node = await startNode(sh.path('shoal.yaml'))
    const store = async (text) => (await node.xml.import(text, { key, space: 'field' })).ref
    await node.spaces.create('field', { mode: 'available', history: 1 })
    await node.names.update('field/log', await store('<log><a>0</a><b>0</b></log>'))
    await node.names.modify('field/log', async () => {
      await node.names.update('field/log', await store('<log><a>1</a><b>0</b></log>'))
      return store('<log><a>0</a><b>2</b></log>')
    })
  })
  after(() => node.close().finally(() => sh.remove()))

  it('stops get -r until it is merged, which collection does not prevent', async () => {
    await sh.fails(['get', '-r', 'field', '-o', 'out', ...keyed], 3, /field\/log has concurrent versions/)
    assert.ok(!existsSync(sh.path('out')))
    await node.gc({ grace: '0s' })
    await sh.ok(['resolve', 'field/log', '--merge', ...keyed])
    await sh.ok(['get', '-r', 'field', '-o', 'out', ...keyed])
    assert.match(readFileSync(sh.path('out/log'), 'utf8'), /<a>1<\/a><b>2<\/b>/)
  })
})
