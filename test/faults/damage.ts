/** Damage to the real files of one site's nodes, and the wait until they have mended it. */
import assert from 'node:assert/strict'
import { closeSync, fstatSync, ftruncateSync, openSync, readdirSync, readSync, rmSync, writeSync } from 'node:fs'
import { dirname, join, relative } from 'node:path'
import { groupBy, randomInt, shuffled } from '@shoal/core'
import { eventually } from '../support/s3.ts'
import { pick } from './load.ts'

const PAGE_BYTES = 4096
const MENDING_TIMEOUT_MS = 120_000
/** A node that loses its lock stops, as it should. The reserve has no content. */
const SPARED = /^(lock|reserve)/
const IDENTITY = ['identity.json', 'identity.copy.json']

const HARMS = {
  flipped: inPlace((file, sizeBytes, random) => {
    const [byte, offset] = [Buffer.alloc(1), randomInt(random, sizeBytes)]
    readSync(file, byte, 0, 1, offset)
    byte[0] ^= 1 << randomInt(random, 8)
    writeSync(file, byte, 0, 1, offset)
  }),
  zeroed: inPlace((file, sizeBytes, random) => {
    const offset = PAGE_BYTES * randomInt(random, Math.ceil(sizeBytes / PAGE_BYTES))
    writeSync(file, Buffer.alloc(PAGE_BYTES), 0, Math.min(PAGE_BYTES, sizeBytes - offset), offset)
  }),
  truncated: inPlace((file, sizeBytes, random) => ftruncateSync(file, randomInt(random, sizeBytes))),
  deleted: (path) => rmSync(path, { force: true }),
}

/** Harms one file, or all, in two or more of a node's folders. Says what it did. */
export function damageFiles({ name, disk }, random) {
  const spared = pick(random, IDENTITY)
  const paths = readdirSync(disk.data, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map((entry) => relative(disk.data, join(entry.parentPath, entry.name)))
    .filter((path) => path !== spared && !SPARED.test(path))
  const folders = shuffled(random, groupBy(paths.toSorted(), dirname))
  const done = folders.slice(0, 2 + randomInt(random, folders.length - 1)).map(([folder, all]) => {
    const [harm, strike] = pick(random, Object.entries(HARMS))
    const chosen = random.next() < 0.25 ? all : [pick(random, all)]
    for (const path of chosen) strike(join(disk.data, path), random)
    return `${harm} ${chosen.length === 1 ? chosen[0] : `${folder}/*`}`
  })
  return `${name}: ${done.join(', ')}`
}

/** Scrubs until nothing more is found, and waits for the copies and the voters. Only then may another site be damaged. */
export async function awaitMending(cluster) {
  await eventually(async () => {
    const { damaged, skipped } = await cluster.clients[0].scrub()
    assert.deepEqual({ damaged, skipped }, { damaged: 0, skipped: [] })
  }, MENDING_TIMEOUT_MS)
  await cluster.whole()
}

/** A running node may have removed the file since it was listed. */
function inPlace(change) {
  return (path, random) => {
    let file
    try {
      file = openSync(path, 'r+')
    } catch (error) {
      if (error.code === 'ENOENT') return
      throw error
    }
    const { size } = fstatSync(file)
    if (size > 0) change(file, size, random)
    closeSync(file)
  }
}
