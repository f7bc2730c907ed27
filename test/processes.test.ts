import assert from 'node:assert/strict'
import { randomBytes } from 'node:crypto'
import { connect } from '@shoal/node'
import { Shell, until } from './support/shell.ts'

const DOCUMENT = `<log>${Array.from({ length: 3000 }, (_, n) => `<entry n="${n}">é ${n * n}</entry>`).join('\n')}</log>`

describe('three groups of two node processes', function () {
  this.timeout(120_000)
  const content = randomBytes(12 * 2 ** 20)
  const stored = []
  let sh, client, file, document
  const cluster = (...args) => sh.json(['cluster', ...args, '--dir', 'c'])

  before(async () => {
    sh = new Shell()
    const { nodes } = await cluster('up', '--groups', '3', '--nodes', '2')
    assert.equal(
      nodes
        .filter(({ pid }) => pid > 0)
        .map(({ name }) => name)
        .join(),
      'g1n1,g1n2,g2n1,g2n2,g3n1,g3n2',
    )
    sh.env.SHOAL_CONFIG = sh.path('c/client.yaml')
    client = await connect(sh.env.SHOAL_CONFIG)
    file = await sh.json(['put', '-'], content)
    document = await sh.json(['xml', 'import', '-'], DOCUMENT)
  })
  after(async () => {
    await client?.close()
    await sh.run(['cluster', 'down', '--dir', 'c'])
    await sh.remove()
  })

  async function assertAllThere() {
    assert.equal(Buffer.compare(await client.files.get(file.ref), content), 0)
    assert.ok((await (await client.xml.load(document.ref)).serialize()).includes(DOCUMENT))
    for (const { ref, text } of stored) assert.equal(Buffer.from(await client.blocks.get(ref)).toString(), text)
  }

  it('keep each block in all three groups', async () => {
    const { blocks } = await sh.json(['locate', file.ref])
    assert.ok(blocks.length > 5)
    for (const { holders } of blocks)
      assert.deepEqual(
        holders.map(({ group }) => group),
        ['g1', 'g2', 'g3'],
      )
  })

  it('store a file once, and a shifted copy for the cost of the chunks around the change', async () => {
    assert.equal((await client.files.import(content)).newBytes, 0)
    const { newBytes } = await client.files.import([Buffer.from('!'), content])
    assert.ok(newBytes > 0 && newBytes < 5 * 2 ** 20)
  })

  it('read and write with one group killed', async () => {
    await cluster('kill', 'g1')
    stored.push({ text: 'meanwhile', ref: await client.blocks.put('meanwhile') })
    await assertAllThere()
    assert.ok((await sh.ok(['xml', 'export', document.ref])).stdout.includes(DOCUMENT))
    const status = await until(() => client.status().then((now) => now.groups[0].state === 'down' && now))
    assert.ok(status.underReplicated > 0)
  })

  it('read, and refuse writes, with two groups killed', async () => {
    await cluster('kill', 'g2')
    await assertAllThere()
    await sh.fails(['put', '-'], 5, /2 copies in 2 groups are needed, but only group g3 can be reached/, 'refused')
  })

  it('have everything after all are killed and started again', async () => {
    await cluster('kill', 'g3')
    await cluster('start', 'g3', 'g2', 'g1')
    await assertAllThere()
  })
})
