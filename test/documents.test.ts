import assert from 'node:assert/strict'
import { randomBytes } from 'node:crypto'
import { writeFileSync } from 'node:fs'
import { connect, startNode } from '@shoal/node'
import { startCluster } from '@shoal/harness'
import { Mailbox } from '../docs/examples/mail.ts'
import { Shell } from './support/shell.ts'

describe('XML on the command line', () => {
  let sh, node
  const stored = async (text) => String((await node.xml.import(text)).ref)
  const named = async (name, ...texts) => {
    for (const text of texts) await node.names.update(name, await stored(text))
  }
  const textOf = async (name) =>
    (await (await node.xml.load((await node.names.lookup(name)).ref)).serialize()).split('\n')[1]
  before(async () => {
    sh = new Shell()
    writeFileSync(sh.path('shoal.yaml'), 'data: ./data\n')
    node = await startNode(sh.path('shoal.yaml'))
  })
  after(() => node.close().finally(() => sh.remove()))

  it('queries with namespaces and variables, updates a name, and leaves it alone when that fails', async () => {
    const log = '<log xmlns="urn:sea"><catch kg="12">cod &amp; ling</catch><catch kg="7">it\'s</catch></log>'
    await Promise.all([named('d/log', log), named('d/kept', '<a/>')])
    writeFileSync(sh.path('d.dtd'), '<!ENTITY uuml "&#252;">')
    const [found, updated, imported] = await Promise.all([
      sh.json([
        'xml',
        'query',
        'd/log',
        '--version',
        '1',
        '--ns',
        's=urn:sea',
        '--var',
        "t=it's",
        'count(//s:catch), //s:catch[1]/text(), //s:catch[. = $t]',
      ]),
      sh.json(['xml', 'update', 'd/log', 'delete node /*/*[2]']),
      sh.ok(['xml', 'import', '-', '--dtd', 'd.dtd'], '<!DOCTYPE d SYSTEM "d.dtd"><d>&uuml;</d>'),
      sh.fails(['xml', 'update', 'd/kept', 'insert node <b/> into /a['], 2, /line 1, column \d+/),
    ])
    assert.deepEqual(found, {
      results: ['2', 'cod & ling', '<catch xmlns="urn:sea" kg="7">it\'s</catch>'],
      blocksRead: 1,
    })
    assert.deepEqual([updated.version, await textOf('d/log')], [2, log.replace(/<catch kg="7">.*<\/catch>/, '')])
    assert.deepEqual(await (await node.xml.load(imported.stdout)).query('string(/d)'), ['ü'])
    assert.equal((await node.names.lookup('d/kept')).version, 1)
  })

  it('diffs versions, and merges or names the conflict', async () => {
    const [base, left, right, both, rival] = await Promise.all(
      ['12', 'x2', '1y', 'xy', 'z2'].map(([a, b]) => stored(`<r><a>${a}</a><b>${b}</b></r>`)),
    )
    for (const ref of [base, left]) await node.names.update('d/r', ref)
    const [diff, merged, conflict] = await Promise.all([
      sh.json(['xml', 'diff', 'd/r', 'd/r', '--version', '1']),
      sh.ok(['xml', 'merge', base, 'd/r', right]),
      sh.run(['xml', 'merge', base, left, rival, '--json']),
    ])
    assert.deepEqual(
      diff.changes.map(({ type, before, after }) => [type, before, after]),
      [['change', '1', 'x']],
    )
    assert.equal(merged.stdout, both)
    assert.deepEqual(
      [conflict.status, JSON.parse(conflict.stdout).conflicts.map(({ path }) => path)],
      [3, [diff.changes[0].path]],
    )
  })
})

describe('XML under names, on three groups', () => {
  let cluster
  const clients = []
  before(async () => (cluster = await startCluster()))
  after(() => Promise.all([...clients, cluster].map((each) => each.close())))

  it("lands all of twenty clients' edits to different parts of one document", async () => {
    const speeches = Array.from(
      { length: 400 },
      (_, n) => `<speech><line>Line ${n} of the play, and some more of it.</line></speech>`,
    )
    await cluster.client.names.bind(
      'plays/one',
      (await cluster.client.xml.import(`<play>${speeches.join('\n')}</play>`)).ref,
    )
    while (clients.length < 20) clients.push(await connect(cluster.clientConfig))
    const edit = ({ names, xml }, n) =>
      names.modify('plays/one', async ({ ref }) =>
        xml.save(
          await (
            await xml.load(ref)
          ).update('replace value of node /play/speech[$n]/line with "changed"', { variables: { n: 1 + 20 * n } }),
        ),
      )
    await Promise.all(clients.map(edit))
    const { ref, version } = await cluster.client.names.lookup('plays/one')
    assert.deepEqual(
      [version, await (await cluster.client.xml.load(ref)).query('count(//line[. = "changed"])')],
      [21, [20]],
    )
  })

  it('sends, lists, replies to, forwards and deletes mail', async () => {
    const [a, b, c] = ['a', 'b', 'c'].map((user) => new Mailbox(cluster.client, user))
    const subjects = async (box, folder = 'inbox') =>
      (await box.list(folder)).map(({ from, subject }) => `${from}: ${subject}`)
    const id = await a.send({ to: ['b', 'c'], subject: '<"Nets">', body: 'mended' })
    const reply = await b.reply(id, 'good', { all: true })
    await c.forward(id, ['a'])
    await c.delete(id)
    assert.deepEqual(await subjects(a), ['b: Re: <"Nets">', 'c: Fwd: <"Nets">'])
    assert.deepEqual([await subjects(c), await subjects(a, 'sent')], [['b: Re: <"Nets">'], ['a: <"Nets">']])
    assert.equal((await a.read(reply)).body, 'good\n\n> mended')
  })

  it('stores a 100 KB mail to 200 mailboxes once, and loses none to concurrent senders', async () => {
    const usedBytes = async () => (await cluster.client.status()).groups[0].nodes[0].usedBytes
    const to = Array.from({ length: 200 }, (_, n) => `crew${n}`)
    const before = await usedBytes()
    await new Mailbox(cluster.client, 'office').send({
      to,
      subject: 'Rules',
      body: randomBytes(50_000).toString('hex'),
    })
    const grownBytes = (await usedBytes()) - before
    assert.ok(grownBytes < 150_000, `${grownBytes} bytes`)

    const senders = cluster.nodes.flatMap(({ name }) =>
      [1, 2].map((n) => new Mailbox(cluster.node(name), `${name}.${n}`)),
    )
    await Promise.all(senders.map((sender) => sender.send({ to: to.slice(0, 4), subject: 'Hello', body: '' })))
    for (const user of to.slice(0, 4)) assert.equal((await new Mailbox(cluster.client, user).list('inbox')).length, 7)
  })
})
