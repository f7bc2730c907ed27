/**
 * Large values through three groups of two node processes: time, and the peak resident memory of every process.
 * It needs Linux and xmllint.
 *
 *     npm run bench:large [-- MORE.xml…]
 */
import assert from 'node:assert/strict'
import { execFileSync, spawnSync } from 'node:child_process'
import { randomBytes } from 'node:crypto'
import { writeFileSync } from 'node:fs'
import { writeFile } from 'node:fs/promises'
import { basename, resolve } from 'node:path'
import { CLI, residentMib, Shell } from '../support/shell.ts'

const MIB = 2 ** 20
const sh = new Shell()
const rows = []
const nodePeaks = new Map()
const documents = [
  sh.path('large.xml'),
  ...process.argv.slice(2).map((path) => resolve(process.env.INIT_CWD ?? '.', path)),
]

function measure(what, ...args) {
  const startedAtMs = performance.now()
  const command = ['--import', sh.path('peak.mjs'), CLI, ...args, '--json']
  const { status, stdout, stderr } = spawnSync(process.execPath, command, {
    cwd: sh.dir,
    env: sh.env,
    encoding: 'utf8',
  })
  assert.equal(status, 0, stderr)
  const result = JSON.parse(stdout)
  const seconds = Number(((performance.now() - startedAtMs) / 1000).toFixed(1))
  if (what) rows.push({ what, seconds, 'peak MiB': Math.round(Number(stderr) / 1024), newBytes: result.newBytes ?? '' })
  return result
}

/** Peaks are read before each kill, since they go with their process. */
async function cluster(...args) {
  for (const { name, pid } of cluster.nodes?.filter(({ pid }) => pid) ?? []) {
    nodePeaks.set(name, Math.max(residentMib(pid), nodePeaks.get(name) ?? 0))
  }
  cluster.nodes = (await sh.json(['cluster', ...args, '--dir', 'c'])).nodes
}

function readBack(when, file, refs) {
  measure(`get 1 GiB, ${when}`, 'get', file, '-o', 'back')
  execFileSync('cmp', ['large.bin', 'back'], { cwd: sh.dir })
  for (const [index, path] of documents.entries()) {
    measure(index === 0 && `xml export 100 MB, ${when}`, 'xml', 'export', refs[index], '-o', 'back')
    assert.ok(canonical(path).equals(canonical(sh.path('back'))), `${basename(path)} differs`)
  }
}

function canonical(path) {
  return execFileSync('xmllint', ['--nonet', '--huge', '--c14n', path], { maxBuffer: 2 ** 30, stdio: 'pipe' })
}

function* randomMegabytes(count) {
  for (let i = 0; i < count; i++) yield randomBytes(MIB)
}

function* orders(sizeBytes) {
  yield '<orders>\n'
  for (let n = 0, written = 0; written < sizeBytes; n++) {
    const line = (item) => `<line sku="${(n * 7919 + item) % 99991}">${randomBytes(12).toString('hex')}</line>`
    const order = `<order id="${n}">${Array.from({ length: 10 + (n % 40) }, (_, item) => line(item)).join('')}</order>\n`
    written += order.length
    yield order
  }
  yield '</orders>\n'
}

try {
  writeFileSync(
    sh.path('peak.mjs'),
    `process.on('exit', () => process.stderr.write(String(process.resourceUsage().maxRSS)))`,
  )
  await writeFile(sh.path('large.bin'), randomMegabytes(1024))
  await writeFile(sh.path('large.xml'), orders(100e6))
  execFileSync('sh', ['-c', '(printf x; cat large.bin) > shifted.bin'], { cwd: sh.dir })
  await cluster('up', '--groups', '3', '--nodes', '2')
  sh.env.SHOAL_CONFIG = 'c/client.yaml'

  const file = measure('put 1 GiB', 'put', 'large.bin').ref
  measure('put it again', 'put', 'large.bin')
  measure('put it with one byte in front', 'put', 'shifted.bin')
  const refs = documents.map((path, index) => measure(index === 0 && 'xml import 100 MB', 'xml', 'import', path).ref)
  await cluster('kill', 'g1')
  readBack('one group dead', file, refs)
  await cluster('kill', 'g2')
  readBack('two groups dead', file, refs)
  await cluster('kill', 'g3')
  await cluster('start', 'g1', 'g2', 'g3')
  readBack('all restarted', file, refs)
} finally {
  await cluster('down')
  await sh.remove()
}
console.table(rows)
console.log('Peak MiB of each node:', Object.fromEntries(nodePeaks))
console.log(`The file came back byte for byte, and ${documents.length} documents with the same canonical form.`)
