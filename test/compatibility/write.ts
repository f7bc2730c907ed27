/**
 * Writes this release's sample: a data folder, a backup, and what they hold. Do it once for each release, and never again.
 * The keys and secrets in it protect nothing else.
 *
 *     npx tsx test/compatibility/write.ts
 */
import { createWriteStream } from 'node:fs'
import { mkdir, readdir, rm, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { pipeline } from 'node:stream/promises'
import { startNode } from '@shoal/node'
import manifest from '../../package.json' with { type: 'json' }
import { ROOT } from '../support/shell.ts'
import { fill, readAll } from './sample.ts'

const folder = join(ROOT, 'test/compatibility/releases', manifest.version)
await mkdir(folder)
const shoal = await startNode({ data: join(folder, 'data'), http: '127.0.0.1:0' })
const access = await fill(shoal)
await pipeline(shoal.backup('docs'), createWriteStream(join(folder, 'docs.car')))
await writeFile(
  join(folder, 'sample.json'),
  `${JSON.stringify({ access, holds: await readAll(shoal, access) }, null, 2)}\n`,
)
await shoal.close()

// These hold nothing, and a node makes them anew.
for (const path of await readdir(join(folder, 'data'), { recursive: true }))
  if (/^(lock|reserve)|lock\.mdb$/.test(path)) await rm(join(folder, 'data', path), { recursive: true, force: true })
