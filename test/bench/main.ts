/**
 * Shoal beside each peer that is installed, on loopback. It needs Linux.
 *
 *     npm run bench [-- PART… --quick --alone --hamlet FILE --xmark FOLDER --helia FOLDER --release FOLDER]
 *
 * --quick    tiny sizes, which only check the script
 * --alone    without the peers
 * --hamlet   Jon Bosak's hamlet.xml
 * --xmark    a folder with XMarkAuction.xml, and XMark's queries as 01.xq to 20.xq
 * --helia    a copy of peers/helia in which `npm install` has been run
 * --release  a built checkout of another release
 */
import { existsSync } from 'node:fs'
import { resolve } from 'node:path'
import { parseArgs } from 'node:util'
import { Bench } from './rig/bench.ts'
import { tableOf } from './rig/table.ts'

const PARTS = [
  's3',
  'swaps',
  'read',
  'xml',
  'xmark',
  'grouping',
  'memory',
  'start',
  'distance',
  'growth',
  'store',
  'room',
  'names',
  'release',
]

const { parts, options } = readArguments()
const rows = []
const notes = options.quick ? ['With --quick the sizes are tiny, so no target is judged.'] : []
for (const part of parts) {
  const startedAtMs = performance.now()
  const bench = new Bench(options, (note) => notes.push(`${part}: ${note}`))
  try {
    const { measure } = await import(`./parts/${part}.ts`)
    for await (const row of measure(bench)) rows.push({ part, ...row })
  } catch (error) {
    console.error(error)
    bench.note('FAILED, with the error above')
    process.exitCode = 1
  } finally {
    await bench.close()
  }
  console.error(`${part} took ${Math.round((performance.now() - startedAtMs) / 1000)} s`)
}
console.log([tableOf(rows, { isJudged: !options.quick }), '', ...notes].join('\n'))

function readArguments() {
  try {
    const [flag, path] = [{ type: 'boolean' }, { type: 'string' }]
    const { positionals, values } = parseArgs({
      allowPositionals: true,
      options: { quick: flag, alone: flag, hamlet: path, xmark: path, helia: path, release: path },
    })
    const unknown = positionals.find((part) => !PARTS.includes(part))
    if (unknown !== undefined) throw new Error(`there is no part ${unknown}`)
    const paths = Object.fromEntries(
      ['hamlet', 'xmark', 'helia', 'release'].map((name) => [name, existing(values[name])]),
    )
    return { parts: positionals.length > 0 ? positionals : PARTS, options: { ...values, ...paths } }
  } catch (error) {
    console.error(`bench: ${error.message}`)
    console.error(
      `usage: npm run bench -- [${PARTS.join(' ')}] [--quick] [--alone] [--hamlet FILE] [--xmark FOLDER] [--helia FOLDER] [--release FOLDER]`,
    )
    return process.exit(2)
  }
}

function existing(path) {
  if (path === undefined) return undefined
  const absolute = resolve(process.env.INIT_CWD ?? '.', path)
  if (!existsSync(absolute)) throw new Error(`${absolute} does not exist`)
  return absolute
}
