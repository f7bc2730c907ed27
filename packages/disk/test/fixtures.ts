import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import {
  randomBytes,
  rawBlock,
  seededRandom,
  silentLogger,
  type Block,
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

export function openLog(storage: Storage, options: Partial<BlockLogOptions> = {}): Promise<BlockLog> {
  return BlockLog.open({ storage, log: silentLogger, ...options })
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
    return clock.run(test(new SimDisk({ clock, random: seededRandom(seed) }), clock))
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
  return Object.assign(new Error(code), { code })
}
