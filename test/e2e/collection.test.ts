/** Collection and policies with real processes. */
import assert from 'node:assert/strict'
import { execFileSync } from 'node:child_process'
import { randomBytes } from 'node:crypto'
import { writeFileSync } from 'node:fs'
import { Shell, until } from '../support/shell.ts'

const MIB = 2 ** 20

describe('collection in a cluster of processes', function () {
  this.timeout(300_000)
  const sh = new Shell()
  const diskMib = () => Number.parseInt(execFileSync('du', ['-sk', sh.path('c')], { encoding: 'utf8' })) / 1024

  before(async () => {
    await sh.ok(['cluster', 'up', '--dir', 'c', '--groups', '3', '--nodes', '2'])
    sh.env.SHOAL_CONFIG = sh.path('c/client.yaml')
  })
  after(async () => {
    await sh.run(['cluster', 'down', '--dir', 'c'])
    await sh.remove()
  })

  it('gives back the room of a removed file, and keeps one that shared its chunks, and a pinned one', async () => {
    const content = randomBytes(200 * MIB)
    writeFileSync(sh.path('large'), content)
    await sh.ok(['space', 'create', 'scratch', '--history', '1'])
    const pinned = (await sh.ok(['put', '-'], 'no name')).stdout
    const before = diskMib()
    await sh.ok(['put', 'large', 'scratch/large'])
    const part = content.subarray(50 * MIB, 70 * MIB)
    assert.ok((await sh.json(['put', '-', 'scratch/part'], part)).newBytes < 5 * MIB)
    const grown = diskMib() - before

    await sh.ok(['rm', 'scratch/large'])
    assert.equal((await sh.json(['gc'])).removed, 0)
    await sh.ok(['gc', '--grace', '0s'])
    const shrunk = before + grown - diskMib()
    console.log(`      grew by ${Math.round(grown)} MiB, and shrank by ${Math.round(shrunk)}`)
    assert.ok(shrunk >= 0.8 * grown)
    assert.ok((await sh.ok(['get', 'scratch/part'])).bytes.equals(part))
    assert.equal((await sh.ok(['get', pinned])).stdout, 'no name')

    await sh.ok(['unpin', pinned])
    await sh.ok(['gc', '--grace', '0s'])
    await sh.fails(['get', pinned], 4, /is not stored/)
  })

  it('places what is stored anew when a policy changes, and refuses a write over quota', async () => {
    await sh.ok(['put', '-', 'docs/a'], randomBytes(3 * MIB))
    for (const [flags, copies] of [
      [['--per-group', '2'], 6],
      [['--groups', '2', '--per-group', '1'], 2],
    ]) {
      await sh.ok(['space', 'set', 'docs', ...flags])
      await until(async () =>
        (await sh.json(['locate', 'docs/a'])).blocks.every(({ holders }) => holders.length === copies),
      )
    }
    await sh.ok(['space', 'set', 'docs', '--quota', '4MiB', '--history', '1'])
    await sh.fails(['put', '-', 'docs/b'], 1, /over its quota of 4\.0 MiB/, randomBytes(2 * MIB))
    await sh.ok(['rm', 'docs/a'])
    await sh.ok(['put', '-', 'docs/b'], randomBytes(2 * MIB))
  })
})
