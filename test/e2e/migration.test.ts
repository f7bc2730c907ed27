/** The cluster that release 0.1.0 wrote, with each node killed again and again while it migrates. */
import assert from 'node:assert/strict'
import { once } from 'node:events'
import { cpSync, existsSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { createInterface } from 'node:readline'
import { setTimeout as sleep } from 'node:timers/promises'
import { configOf, NODES, readCluster, startNodes } from '../compatibility/cluster-sample.ts'
import { recordedCluster } from '../compatibility/recorded.ts'
import { ROOT, Shell, until } from '../support/shell.ts'

const RELEASE = join(ROOT, 'test/compatibility/releases/0.1.0')
const MAX_KILLS = 10

describe('a cluster that is killed while it migrates', function () {
  this.timeout(180_000)
  const sh = new Shell()
  const running = []
  after(async () => {
    await Promise.all(running.map((node) => node.close()))
    await sh.remove()
  })

  async function killWhileMigrating(name, afterMs) {
    writeFileSync(sh.path('node.yaml'), JSON.stringify(configOf(sh.dir, name, [])))
    const child = sh.spawn(['node', '--config', 'node.yaml'])
    const ended = once(child, 'exit')
    for await (const line of createInterface(child.stderr)) if (line.includes('migrating the data folder')) break
    await sleep(afterMs)
    child.kill('SIGKILL')
    assert.deepEqual(await ended, [null, 'SIGKILL'])
  }

  it('opens whole', async () => {
    const { access, holds } = recordedCluster(RELEASE)
    cpSync(join(RELEASE, 'cluster'), sh.dir, { recursive: true })
    let halfDone = 0
    for (const [at, name] of NODES.entries()) {
      const has = (path) => existsSync(sh.path(name, path))
      // Each kill comes later than the last, until one comes too late.
      for (let kills = 0; kills < MAX_KILLS && has('journals') && !has('migrated'); kills++) {
        await killWhileMigrating(name, (10 + 4 * at) * 2 ** kills)
        if (has('journals') && has('names')) halfDone++
      }
    }
    assert.ok(halfDone > 0)

    await startNodes(sh.dir, NODES, running)
    const [shoal] = running
    await until(async () => (await shoal.status()).warnings.length === 0)
    assert.deepEqual(await readCluster(shoal, access), holds)
    const { damaged, skipped } = await shoal.scrub()
    assert.deepEqual([damaged, skipped], [0, []])
    for (const name of NODES)
      for (const path of ['tables', 'journals', 'migrated']) assert.ok(!existsSync(sh.path(name, path)))
  })
})
