/** Installs the package outside the checkout, as users do. It needs git and the npm registry. */
import assert from 'node:assert/strict'
import { execFileSync } from 'node:child_process'
import { mkdirSync, readdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { ROOT, Shell } from '../support/shell.ts'

const PROGRAM = `
import { NotFoundError, startNode, xml, type Ref, type Shoal } from 'shoal'
import { startCluster } from 'shoal/harness'

const cluster = await startCluster({ groups: 3 })
const shoal: Shoal = cluster.client
const file: Ref = await shoal.files.put('a file')
const document = await shoal.xml.save(await xml.parse('<a>document</a>'))
await cluster.kill('g1')
console.log(new TextDecoder().decode(await shoal.files.get(file)))
console.log(await (await shoal.xml.load(String(document))).serialize())
await cluster.close()

const alone = await startNode({ data: './data' })
console.log(await alone.files.get(file).catch((error: unknown) => error instanceof NotFoundError))
await alone.close()

// @ts-expect-error The declarations are real ones.
export const wrong = () => alone.files.put(7)
`

describe('an installed package', function () {
  this.timeout(600_000)
  let sh
  beforeEach(() => (sh = new Shell()))
  afterEach(() => sh.remove())

  const sources = {
    'a tarball': () => {
      execFileSync('npm', ['pack', '--silent', '--pack-destination', sh.dir], { cwd: ROOT })
      return sh.path(readdirSync(sh.dir).find((name) => name.endsWith('.tgz')))
    },
    'a git URL': () => `git+${pathToFileURL(ROOT).href}`,
  }

  for (const [name, source] of Object.entries(sources)) {
    it(`works from ${name}: the command, the SDK and its types`, () => {
      const cwd = sh.path('app')
      const env = { ...process.env, SHOAL_CONFIG: '' }
      const run = (command, ...args) =>
        execFileSync(command, args, { cwd, env, encoding: 'utf8', stdio: 'pipe' }).trim()
      const shoal = (...args) => run(join(cwd, 'node_modules/.bin/shoal'), ...args)
      mkdirSync(cwd)
      writeFileSync(join(cwd, 'package.json'), '{ "type": "module" }')
      writeFileSync(join(cwd, 'main.ts'), PROGRAM)
      run('npm', 'install', source())

      run(join(ROOT, 'node_modules/.bin/tsc'), '--strict', '--module', 'nodenext', '--target', 'es2022', 'main.ts')
      assert.match(run(process.execPath, 'main.js'), /^a file\n.*<a>document<\/a>\s+true$/s)

      shoal('cluster', 'up', '--dir', 'c')
      try {
        env.SHOAL_CONFIG = 'c/client.yaml'
        const ref = shoal('put', 'main.ts')
        shoal('cluster', 'kill', '--dir', 'c', 'g2')
        assert.equal(shoal('get', ref), PROGRAM.trim())
      } finally {
        shoal('cluster', 'down', '--dir', 'c')
      }
    })
  }
})
