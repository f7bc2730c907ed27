/** Names with real processes, while whole groups are killed. */
import assert from 'node:assert/strict'
import { ConflictError, connect, UnknownOutcomeError, UnreachableError } from '@shoal/node'
import { Shell, until } from '../support/shell.ts'

const COUNTER = 'tally/counter'
const MAX_TRIES = 100_000

describe('names in a cluster of processes', function () {
  this.timeout(300_000)
  let sh, clients
  const cluster = (...args) => sh.json(['cluster', ...args, '--dir', 'c'])

  async function up(groups, clientCount = 1) {
    const { nodes } = await cluster('up', '--groups', groups, '--nodes', '1')
    sh.env.SHOAL_CONFIG = sh.path('c/client.yaml')
    clients = await Promise.all(Array.from({ length: clientCount }, () => connect(sh.env.SHOAL_CONFIG)))
    return nodes
  }
  beforeEach(() => ([sh, clients] = [new Shell(), []]))
  afterEach(async () => {
    await Promise.all(clients.map((client) => client.close()))
    await sh.run(['cluster', 'down', '--dir', 'c'])
    await sh.remove()
  })

  it('loses and doubles no increment of 8 clients, while each group is killed and restarted', async () => {
    let nodes = await up('3', 8)
    const [first] = clients
    const read = async (client, ref) => JSON.parse(Buffer.from(await client.files.get(ref)).toString())
    await first.names.bind(COUNTER, await first.files.put(JSON.stringify({ count: 0 })))

    // Each try writes a value of its own, so the history says exactly which tries took effect.
    const acknowledged = []
    const unknown = new Set()
    let isDone = false
    const increment = async (client, index) => {
      for (let tries = 0; !isDone && tries < MAX_TRIES; tries++) {
        const by = `${index}.${tries}`
        try {
          const entry = await client.names.lookup(COUNTER)
          const count = (await read(client, entry.ref)).count + 1
          const ref = await client.files.put(JSON.stringify({ count, by }))
          const sentAtMs = performance.now()
          const { version } = await client.names.update(COUNTER, ref, entry.ref)
          acknowledged.push({ by, version, sentAtMs, atMs: performance.now() })
        } catch (error) {
          if (error instanceof UnknownOutcomeError) unknown.add(by)
          else if (!(error instanceof ConflictError || error instanceof UnreachableError)) throw error
        }
      }
    }
    const progress = (target = acknowledged.length + 10) => until(() => isDone || acknowledged.length >= target)
    const killInTurn = async () => {
      for (const left = new Set(['g1', 'g2', 'g3']); left.size > 0 && !isDone;) {
        await progress()
        const leading = (await first.spaces.show('tally')).voters.find(({ leader }) => leader).group
        const group = left.has(leading) ? leading : [...left][0]
        left.delete(group)
        // Not through the command, whose own start would blur the moment.
        process.kill(nodes.find((node) => node.group === group).pid, 'SIGKILL')
        const killedAtMs = performance.now()
        const { atMs } = await until(() => acknowledged.find(({ sentAtMs }) => sentAtMs > killedAtMs))
        const role = group === leading ? 'the leader' : 'a follower'
        console.log(`      writes resumed ${((atMs - killedAtMs) / 1000).toFixed(2)} s after killing ${group}, ${role}`)
        await progress()
        nodes = (await cluster('start', group)).nodes
      }
      await progress()
    }
    const tasks = [killInTurn(), ...clients.map(increment)].map((task) => task.finally(() => (isDone = true)))
    await Promise.all(tasks).finally(() => Promise.allSettled(tasks))

    const versions = new Map()
    for await (const { ref, version } of first.names.history(COUNTER)) {
      const { count, by } = await read(first, ref)
      assert.equal(count, version - 1)
      assert.ok(!versions.has(by))
      if (count > 0) versions.set(by, version)
    }
    for (const { by, version } of acknowledged) assert.equal(versions.get(by), version)
    const made = [...unknown].filter((by) => versions.has(by)).length
    assert.equal(versions.size, acknowledged.length + made)
    console.log(`      ${acknowledged.length} acknowledged; ${unknown.size} unknown, of which ${made} took effect`)
  })

  it('answers "unreachable" from one group of three, and recovers from it when told to', async () => {
    await up('3')
    const [client] = clients
    const ref = await client.files.put('kept')
    await client.names.bind('docs/a', ref)
    await sh.fails(['recover', 'docs'], 2, /needs no recovery/)
    await cluster('kill', 'g1', 'g2')
    await Promise.all([
      sh.fails(['get', 'docs/a'], 5, /cannot be reached/),
      sh.fails(['get', 'docs/never'], 5, /cannot be reached/),
      sh.fails(['put', '-', 'docs/b'], 5, /Nothing was bound/, 'new'),
      assert.rejects(client.names.lookup('docs/a'), UnreachableError),
      assert.rejects(client.names.lookup('docs/never'), UnreachableError),
    ])

    assert.match((await sh.ok(['recover', '--catalog'])).stdout, /from g3n1.*may be lost.*Nothing was changed/s)
    await sh.ok(['recover', '--catalog', '--yes'])
    await sh.fails(['ls', 'docs'], 5, /space docs cannot be reached/)
    const { survivor, recovered } = await sh.json(['recover', 'docs', '--yes'])
    assert.deepEqual([survivor, recovered], ['g3n1', true])
    assert.equal((await sh.ok(['get', 'docs/a'])).stdout, 'kept')
    for (const group of ['g1', 'g2']) await sh.ok(['retire', group, '--force'])
    await sh.ok(['put', '-', 'docs/a', '--if-ref', String(ref)], 'new')
  })

  it("keeps every name of a cluster that grew from one node, when the founder's group is killed", async () => {
    await up('1')
    const [client] = clients
    const spaces = ['a', 'b', 'c']
    const names = spaces.flatMap((space) => Array.from({ length: 30 }, (_, i) => `${space}/${i}`))
    await Promise.all(names.map(async (name) => client.names.bind(name, await client.files.put(name))))
    for (const group of ['g2', 'g3']) await cluster('add', group)
    await until(async () => {
      const { underReplicated, warnings, groups } = await client.status()
      return groups.length === 3 && underReplicated === 0 && warnings.length === 0
    })

    await cluster('kill', 'g1')
    assert.deepEqual(await sh.json(['ls']), { spaces })
    for (const name of names)
      assert.equal(Buffer.from(await client.files.get((await client.names.lookup(name)).ref)).toString(), name)
    await sh.ok(['put', '-', 'd/new'], 'after')
  })
})
