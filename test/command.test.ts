import assert from 'node:assert/strict'
import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { cpSync, existsSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs'
import { watch } from 'node:fs/promises'
import { createServer } from 'node:net'
import { join } from 'node:path'
import { text } from 'node:stream/consumers'
import { ROOT, Shell, until } from './support/shell.ts'

const UNKNOWN = 'bafkreifzjut3te2nhyekklss27nh3k72ysco7y32koao5eei66wof36n5e'

async function listening() {
  const server = createServer().listen(0, '127.0.0.1')
  await once(server, 'listening')
  return server
}

async function freePorts(count) {
  const servers = await Promise.all(Array.from({ length: count }, listening))
  return servers.map((server) => [server.address().port, server.close()][0])
}

describe('the shoal command', () => {
  let sh
  beforeEach(() => (sh = new Shell()))
  afterEach(() => sh.remove())

  it('uses an embedded store when it has no configuration, and says so', async () => {
    const content = randomBytes(300_000)
    const stored = await sh.ok(['put', '-', '--json'], content)
    assert.match(stored.stderr, /embedded one-node store in .*xdg.shoal/)
    const { ref, ...sizes } = JSON.parse(stored.stdout)
    assert.equal(sizes.size, content.length)
    assert.ok(sizes.newBytes >= content.length)
    assert.deepEqual((await sh.ok(['get', ref])).bytes, content)
  })

  it('lets one command feed another on the same embedded store, whichever ends first', async () => {
    const content = randomBytes(5_000_000)
    const ref = (await sh.ok(['put', '-'], content)).stdout
    const get = sh.spawn(['get', ref])
    await once(get.stdout, 'readable')
    const put = sh.spawn(['put', '-'])
    get.stdout.pipe(put.stdin, { end: false })
    await Promise.all([once(get, 'exit'), once(get.stdout, 'end')])
    put.stdin.end('and more')
    const copy = (await text(put.stdout)).trim()
    assert.deepEqual((await sh.ok(['get', copy])).bytes, Buffer.concat([content, Buffer.from('and more')]))
  })

  it('explains wrong calls and wrong input', async () => {
    writeFileSync(sh.path('wrong.yaml'), 'data: ./d\nlisen: 127.0.0.1:1\n')
    writeFileSync(sh.path('kept'), 'precious')
    await Promise.all([
      sh.fails(['put'], 2, /missing required argument/),
      sh.fails(['get', 'nonsense'], 2, /"nonsense" is not a ref/),
      sh.fails(['put', 'missing.bin'], 1, /cannot read missing\.bin: no such file/),
      sh.fails(['put', '.'], 1, /it is a folder/),
      sh.fails(['node', '--config', 'wrong.yaml'], 1, /wrong\.yaml, line 2: `lisen`.*Did you mean `listen`\?/),
      sh.fails(['cluster', 'kill', '--dir', 'nowhere', 'g1'], 1, /no cluster in nowhere/),
    ])
    await sh.fails(['xml', 'import', '-'], 1, /line 2, column \d+/, '<a>\n<b></a>')
    await sh.fails(['get', UNKNOWN, '-o', 'kept'], 4, /is not stored/)
    assert.equal(readFileSync(sh.path('kept'), 'utf8'), 'precious')
    assert.deepEqual(readdirSync(sh.dir).sort(), ['kept', 'wrong.yaml', 'xdg'])
  })

  it('explains a port in use and a cluster that cannot be reached', async () => {
    const [server, [closed]] = [await listening(), await freePorts(1)]
    writeFileSync(sh.path('node.yaml'), `data: ./d\nlisten: 127.0.0.1:${server.address().port}\n`)
    writeFileSync(sh.path('client.yaml'), `bootstrap: [127.0.0.1:${closed}]\nsecret: s\n`)
    await Promise.all([
      sh.fails(['node', '--config', 'node.yaml'], 1, new RegExp(`${server.address().port}.* in use`)),
      sh.fails(['status', '--config', 'client.yaml'], 5, /the cluster cannot be reached/),
    ]).finally(() => server.close())
  })

  it('goes from `init` to a cluster of two, which turns away a wrong secret', async () => {
    const [first, second] = (await freePorts(2)).map((port) => `127.0.0.1:${port}`)
    await sh.ok(['init', '--group', 'paris', '--listen', first])
    await sh.ok([
      'init',
      '-c',
      'b/shoal.yaml',
      '--group',
      'lyon',
      '--listen',
      second,
      '--join',
      first,
      '--secret-file',
      'secret',
    ])
    assert.equal(statSync(sh.path('b/secret')).mode & 0o077, 0)
    const founder = await sh.node('shoal.yaml')
    await sh.node('b/shoal.yaml')
    writeFileSync(sh.path('stranger.yaml'), `bootstrap: [${first}]\nsecret: guess\n`)

    const [status] = await Promise.all([
      sh.json(['status']),
      sh.fails(['init'], 1, /shoal\.yaml already exists/),
      sh.fails(['node'], 1, new RegExp(`in use by process ${founder.pid}`)),
      sh.fails(['status', '-c', 'stranger.yaml'], 1, /secret/),
    ])
    assert.deepEqual(
      status.groups.map(({ name, state }) => `${name} ${state}`),
      ['lyon up', 'paris up'],
    )
    assert.match(readFileSync(sh.path('shoal.yaml'), 'utf8'), new RegExp(`^cluster: "?${status.cluster}`, 'm'))
    founder.kill('SIGTERM')
    assert.deepEqual(await once(founder, 'exit'), [0, null])
  })

  it('starts a node once the command that has its data folder has ended', async () => {
    writeFileSync(sh.path('node.yaml'), 'data: ./d\n')
    const command = sh.spawn(['put', '-', '--config', 'node.yaml'])
    await until(() => existsSync(sh.path('d/cluster.json')))
    const node = sh.node('node.yaml')
    // A claim that has come and gone is the node's, which was turned away.
    for await (const { filename } of watch(sh.path('d/lock'))) if (!existsSync(sh.path('d/lock', filename))) break
    command.kill('SIGKILL')
    await node
  })

  it('ends an idle node that has lost its data folder, and says why', async () => {
    writeFileSync(sh.path('node.yaml'), 'data: ./d\n')
    const node = sh.spawn(['node', '--config', 'node.yaml', '--json'])
    const [said, exit] = [text(node.stderr), once(node, 'exit')]
    await once(node.stdout, 'data')
    rmSync(sh.path('d/lock'), { recursive: true })
    assert.deepEqual(await exit, [1, null])
    assert.match(
      await said,
      /"level":"error".*lost the lock[^]*^shoal: this node has stopped, because it lost the lock/m,
    )
  })

  it('runs the examples in configs/', async () => {
    const ports = await freePorts(3)
    cpSync(join(ROOT, 'configs'), sh.dir, { recursive: true, filter: (path) => !/data[^/]*$/.test(path) })
    const sites = ['paris', 'lyon', 'nice'].map((site) => `three-sites/${site}.yaml`)
    for (const file of [...sites, 'client.yaml'].map((name) => sh.path(name))) {
      writeFileSync(
        file,
        readFileSync(file, 'utf8').replace(/:740([123])/g, (_, n) => `:${ports[n - 1]}`),
      )
    }
    sh.env.SHOAL_SECRET = 'kq3Zr8vTn1xWb6Ye0sHd'
    await Promise.all([sh.node(sites[0]), sh.ok(['put', '-', '-c', 'one-node.yaml'], 'hello')])
    await Promise.all(sites.slice(1).map((file) => sh.node(file)))
    assert.equal((await sh.json(['status', '-c', 'client.yaml'])).groups.length, 3)
    assert.ok(existsSync(sh.path('data/segments')))
  })
})
