import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import {
  DamageLog,
  randomBytes,
  randomInt,
  rawBlock,
  seededRandom,
  silentLogger,
  sum,
  systemClock,
  type Block,
  type Clock,
  type Random,
  type Storage,
  type StorageFile,
  type Terms,
} from '@shoal/core'
import { afterEach } from 'mocha'
import { SimClock, SimDisk } from '../../harness/src/sim/index.ts'
import { BlockLog, type BlockLogOptions } from '../src/index.ts'

export function termsOf(groups: number, perGroup = 1, epoch = 0): Terms {
  return { policy: { groups, perGroup }, epoch, minute: 0 }
}

export const TERMS = termsOf(3)

export function blockOf(seed: number | string, sizeBytes = 100): Block {
  return rawBlock(randomBytes(seededRandom(seed), sizeBytes))
}

export function blocksOf(count: number, sizeBytes = 100): Block[] {
  return Array.from({ length: count }, (_, i) => blockOf(i, sizeBytes))
}

/** The virtual one while `onSimDisk` runs a test. */
let testClock: Clock = systemClock

export function openLog(storage: Storage, options: Partial<BlockLogOptions> = {}): Promise<BlockLog> {
  return BlockLog.open({
    storage,
    clock: testClock,
    log: silentLogger,
    damage: new DamageLog(silentLogger),
    ...options,
  })
}

export function segmentBytesOn(disk: SimDisk): number {
  return sum(disk.paths('segments').map((path) => disk.peek(path).length))
}

/** Gives the bytes gained. */
export async function compactAll(log: BlockLog, minGarbageShare?: number): Promise<number> {
  for (let steps = 0, total = 0; steps < 1000; steps++) {
    const gained = await log.compact({ minGarbageShare })
    if (gained === undefined) return total
    total += gained
  }
  throw new Error('compaction does not end')
}

/** A test body that runs on a simulated disk, under virtual time. */
export function onSimDisk(test: (disk: SimDisk, clock: SimClock) => Promise<void>, seed = 0): () => Promise<void> {
  return () => {
    const clock = new SimClock()
    testClock = clock
    return clock
      .run(test(new SimDisk({ clock, random: seededRandom(seed) }), clock))
      .finally(() => (testClock = systemClock))
  }
}

/** Gives a function that makes folders, which are removed after each test of the suite. */
export function temporaryFolders(): () => string {
  const made: string[] = []
  afterEach(() => made.splice(0).forEach((path) => rmSync(path, { recursive: true })))
  return () => {
    const path = mkdtempSync(join(tmpdir(), 'shoal-disk-'))
    made.push(path)
    return path
  }
}

/** The same storage, with some operations of its files replaced. */
export function intercepted(storage: Storage, replace: (file: StorageFile) => Partial<StorageFile>): Storage {
  return { ...storage, open: (path) => storage.open(path).then((file) => ({ ...file, ...replace(file) })) }
}

export function systemError(code: string): Error {
  return Object.assign(new Error(code), { code, syscall: 'read' })
}

type Damage = (storage: Storage, path: string, random: Random) => Promise<void>

/** Tries `edit` until it has changed the file. */
function edited(edit: (bytes: Buffer, at: number, random: Random) => Uint8Array): Damage {
  return async (storage, path, random) => {
    const before = Buffer.from((await storage.read(path))!)
    let after: Uint8Array = before
    while (before.equals(after)) after = edit(Buffer.from(before), randomInt(random, before.length), random)
    const file = await storage.open(path)
    await file.write(0, [after])
    await file.truncate(after.length)
    await file.sync()
    await file.close()
  }
}

/** What a disk may do to a file, at a seeded place. */
export const DAMAGES: Record<string, Damage> = {
  'a flipped bit': edited((bytes, at, random) => bytes.fill(bytes[at]! ^ (1 << randomInt(random, 8)), at, at + 1)),
  'a zeroed page': edited((bytes, at) => bytes.fill(0, at, Math.min(bytes.length, at + 256))),
  'two swapped pages': edited((bytes, at) => {
    const size = Math.min(256, at >> 1)
    const [first, second] = [bytes.subarray(at - 2 * size, at - size), bytes.subarray(at - size, at)]
    return Buffer.concat([bytes.subarray(0, at - 2 * size), second, first, bytes.subarray(at)])
  }),
  'a truncation': edited((bytes, at) => bytes.subarray(0, at)),
  'a deletion': (storage, path) => storage.remove(path),
}
