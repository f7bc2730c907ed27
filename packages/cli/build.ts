/** Builds `dist/`: the workspaces bundled into the root package, with type declarations. */
import { execFileSync } from 'node:child_process'
import { existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { dirname, join, posix } from 'node:path'
import { build } from 'esbuild'
import manifest from '../../package.json' with { type: 'json' }

const DRAFTS = 'dist/drafts'
const TYPES = 'dist/types'

rmSync('dist', { recursive: true, force: true })
await build({
  entryPoints: {
    index: 'packages/node/src/public.ts',
    harness: 'packages/harness/src/public.ts',
    cli: 'packages/cli/src/main.ts',
    'query-worker': 'packages/gateway/src/api/queries/main.ts',
  },
  outdir: 'dist',
  chunkNames: 'chunks/[name]-[hash]',
  bundle: true,
  splitting: true,
  format: 'esm',
  platform: 'node',
  target: 'node20.19',
  external: Object.keys(manifest.dependencies),
  logLevel: 'warning',
})

await build({
  entryPoints: ['app.tsx', 'app.css', 'index.html', 'icon.svg'].map((file) => `packages/console/app/${file}`),
  outdir: 'dist/console',
  loader: { '.html': 'copy', '.svg': 'copy' },
  bundle: true,
  minify: true,
  format: 'esm',
  logLevel: 'warning',
})

const tsc = join(dirname(createRequire(import.meta.url).resolve('typescript/package.json')), 'bin/tsc')
const flags = ['--noEmit', 'false', '--noCheck', '--declaration', '--emitDeclarationOnly', '--rootDir', '.']
execFileSync(process.execPath, [tsc, ...flags, '--outDir', DRAFTS], { stdio: 'inherit' })

// Users get the declarations that the two entries lead to. They have no workspaces, so those point at each other by path.
const reached = new Set(['packages/node/src/public', 'packages/harness/src/public'])
for (const module of reached) {
  const folder = posix.dirname(module)
  const text = readFileSync(join(DRAFTS, `${module}.d.ts`), 'utf8').replace(
    /(?<=from |import\()['"](?:@shoal\/(\w+)|(\.[^'"]*)\.ts)['"]/g,
    (_, workspace: string | undefined, path: string) => {
      const target = workspace === undefined ? posix.join(folder, path) : entryOf(workspace)
      reached.add(target)
      return `'./${posix.relative(folder, target)}.js'`
    },
  )
  mkdirSync(join(TYPES, folder), { recursive: true })
  writeFileSync(join(TYPES, `${module}.d.ts`), text)
}
rmSync(DRAFTS, { recursive: true })

function entryOf(workspace: string): string {
  const source = `packages/${workspace}/src`
  return existsSync(`${source}/public.ts`) ? `${source}/public` : `${source}/index`
}
