import assert from 'node:assert/strict'
import { spawn, spawnSync } from 'node:child_process'
import { once } from 'node:events'
import { readdirSync, readFileSync, rmSync, statSync, utimesSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { createInterface } from 'node:readline'
import { fileURLToPath } from 'node:url'
import { ConfigError, randomBytes, seededRandom } from '@shoal/core'
import { describe, it } from 'mocha'
import { FolderInUseError, openFolder } from '../src/index.ts'
import { blocksOf, openLog, temporaryFolders, TERMS } from './fixtures.ts'

const WRITER = ['--import', 'tsx', fileURLToPath(new URL('writer-process.ts', import.meta.url))]

async function assertHolds(path: string, count: number, sizeBytes?: number): Promise<void> {
  const storage = await openFolder(path)
  const log = await openLog(storage)
  for (const { ref, bytes } of blocksOf(count, sizeBytes)) assert.deepEqual(await log.read(ref), bytes)
  await log.close()
  await storage.close()
}

async function fill(path: string, count: number): Promise<void> {
  const storage = await openFolder(path)
  const log = await openLog(storage)
  await Promise.all(blocksOf(count).map((block) => log.put(block, TERMS)))
  await log.close()
  await storage.close()
}

/** Leaves a claim like this process's own, with one field of its name changed. */
async function forgeClaim(path: string, field: 'realm' | 'start'): Promise<string> {
  const storage = await openFolder(path)
  const [own = ''] = await storage.list('lock')
  await storage.close()
  const claim = join(
    path,
    'lock',
    own
      .split('-')
      .with(field === 'realm' ? 2 : 3, '1')
      .join('-'),
  )
  writeFileSync(claim, '')
  return claim
}

describe('a data folder', () => {
  const newFolder = temporaryFolders()

  it('is private to its owner', async () => {
    const path = join(newFolder(), 'new', 'data')
    await fill(path, 1)
    for (const name of ['', ...readdirSync(path, { recursive: true, encoding: 'utf8' })]) {
      const stats = statSync(join(path, name))
      assert.equal(stats.mode & 0o777, stats.isDirectory() ? 0o700 : 0o600, name)
    }
  })

  it('cannot be a file, or lie under one', async () => {
    const file = join(newFolder(), 'file')
    writeFileSync(file, '')
    for (const path of [file, join(file, 'data')]) {
      await assert.rejects(openFolder(path), (error) => error instanceof ConfigError && /is a file/.test(error.message))
    }
  })

  it('goes to exactly one of several racing starters', async () => {
    const path = newFolder()
    for (let round = 0; round < 10; round++) {
      const outcomes = await Promise.allSettled(Array.from({ length: 5 }, () => openFolder(path)))
      const winners = outcomes.filter((outcome) => outcome.status === 'fulfilled')
      assert.equal(winners.length, 1)
      for (const outcome of outcomes) assert.ok('value' in outcome || outcome.reason instanceof FolderInUseError)
      await winners[0]?.value.close()
    }
  })

  it('names the process that has it, and after SIGKILL is free and holds all that was acknowledged', async () => {
    const path = newFolder()
    const writer = spawn(process.execPath, [...WRITER, path], { stdio: ['ignore', 'pipe', 'inherit'] })
    const ended = once(writer, 'close')
    let acknowledged = 0
    try {
      const lines = createInterface(writer.stdout).on('line', () => acknowledged++)
      while (acknowledged < 50) await once(lines, 'line')
      await assert.rejects(openFolder(path), { name: 'FolderInUseError', code: 'CONFIG', pid: writer.pid })
    } finally {
      writer.kill('SIGKILL')
      await ended
    }
    await assertHolds(path, acknowledged, 10_000)
  })

  it("is free when another process has taken over its holder's pid", async function () {
    if (process.platform !== 'linux') this.skip()
    const path = newFolder()
    await forgeClaim(path, 'start')
    await assertHolds(path, 0)
  })

  it('respects a claim from another boot or container only while it is being touched', async () => {
    const path = newFolder()
    const claim = await forgeClaim(path, 'realm')
    const toucher = setInterval(() => utimesSync(claim, new Date(), new Date()), 10)
    await assert.rejects(openFolder(path), FolderInUseError).finally(() => clearInterval(toucher))
    utimesSync(claim, 0, 0)
    await assertHolds(path, 0)
  })

  it('says that it is full when files cannot grow, and loses nothing', async () => {
    const path = newFolder()
    const limited = ['-c', 'ulimit -f 1001 && exec "$@"', 'sh', process.execPath, ...WRITER, path]
    const { status, stdout, stderr } = spawnSync('sh', limited, { encoding: 'utf8' })
    const lines = stdout.trim().split('\n')
    assert.deepEqual([status, ...lines.splice(-2)], [0, 'full', 'full'], stderr)
    await assertHolds(path, lines.length, 10_000)
  })

  const damages: Record<string, (file: Buffer) => Uint8Array> = {
    'is noise': (file) => randomBytes(seededRandom(1), file.length),
    'is zeros': (file) => file.fill(0),
    'is empty': (file) => file.subarray(0, 0),
    'is cut in half': (file) => file.subarray(0, file.length / 2),
    'ends in noise': (file) => file.fill(randomBytes(seededRandom(2), 999), file.length / 2),
    'has one wrong bit': (file) => file.fill(file.readUInt8(100) ^ 1, 100, 101),
  }
  for (const [what, damage] of Object.entries(damages)) {
    it(`loses no block when the index file ${what}`, async () => {
      const path = newFolder()
      await fill(path, 500)
      const file = join(path, 'index', '00000001.run')
      writeFileSync(file, damage(readFileSync(file)))
      await assertHolds(path, 500)
    })
  }
})

describe('a data folder whose lock is lost', () => {
  const newFolder = temporaryFolders()

  it('changes no file from that moment on', async () => {
    const path = newFolder()
    const storage = await openFolder(path)
    const file = await storage.open('log')
    await file.write(0, [Buffer.from('old')])
    rmSync(join(path, 'lock'), { recursive: true })
    const bytes = Buffer.from('new')
    const changes = [
      file.write(0, [bytes]),
      file.truncate(0),
      file.sync(),
      storage.write('log', bytes),
      storage.remove('log'),
    ]
    await Promise.all(changes.map((change) => assert.rejects(change, { code: 'CLOSED', message: /lost the lock/ })))
    await storage.close()
    assert.deepEqual([storage.lost.aborted, readFileSync(join(path, 'log'), 'utf8')], [true, 'old'])
  })
})
