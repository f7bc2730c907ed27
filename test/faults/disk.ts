/** A node's own small file system, which something else can fill. */
import assert from 'node:assert/strict'
import { readdirSync, statSync } from 'node:fs'
import { link, mkdir, open, rm } from 'node:fs/promises'
import { join } from 'node:path'
import { until } from '../support/shell.ts'
import { command } from './system.ts'

const PIECE_BYTES = 4 * 2 ** 20
const RESERVE_BYTES = 16 * 2 ** 20

export class Disk {
  static async mount(path, sizeMib) {
    await mkdir(path, { recursive: true })
    await command('mount', '-t', 'tmpfs', '-o', `size=${sizeMib}m`, 'disk', path)
    return new Disk(path)
  }

  constructor(path) {
    this.data = join(path, 'data')
    this.filler = join(path, 'filler')
  }

  get segmentBytes() {
    const folder = join(this.data, 'segments')
    const sizeOf = (name) => statSync(join(folder, name), { throwIfNoEntry: false })?.size ?? 0
    return readdirSync(folder).reduce((sum, name) => sum + sizeOf(name), 0)
  }

  /** Writes until the system takes not one more byte. */
  async fill() {
    const file = await open(this.filler, 'a')
    const piece = Buffer.alloc(PIECE_BYTES)
    const { size: startBytes } = await file.stat()
    const writeAll = async () => {
      for (let sizeBytes = startBytes; sizeBytes < 2 ** 33;) sizeBytes += (await file.write(piece)).bytesWritten
    }
    await assert.rejects(writeAll, { code: 'ENOSPC' }).finally(() => file.close())
  }

  /** A node that gave up its reserve while the filler was still writing would lose that room too. A link holds it meanwhile. */
  async fillBesideReserve() {
    const [reserve, held] = [join(this.data, 'reserve'), `${this.filler}.held`]
    await until(() => statSync(reserve, { throwIfNoEntry: false })?.size === RESERVE_BYTES)
    await link(reserve, held)
    await this.fill()
    await rm(held)
  }

  free() {
    return rm(this.filler)
  }
}
