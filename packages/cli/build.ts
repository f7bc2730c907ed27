/** Builds `dist/`: the workspaces bundled into the root package, with type declarations. */
import { execFileSync } from 'node:child_process'
import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { dirname, join, posix, sep } from 'node:path'
import { build } from 'esbuild'
import manifest from '../../package.json' with { type: 'json' }

const TYPES = 'dist/types'

rmSync('dist', { recursive: true, force: true })
await build({
  entryPoints: {
    index: 'packages/node/src/public.ts',
    harness: 'packages/harness/src/public.ts',
    cli: 'packages/cli/src/main.ts',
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

const tsc = join(dirname(createRequire(import.meta.url).resolve('typescript/package.json')), 'bin/tsc')
const flags = ['--noEmit', 'false', '--noCheck', '--declaration', '--emitDeclarationOnly', '--rootDir', '.']
execFileSync(process.execPath, [tsc, ...flags, '--outDir', TYPES], { stdio: 'inherit' })

// Users have no workspaces, so the declarations point at each other by path.
for (const name of readdirSync(TYPES, { recursive: true, encoding: 'utf8' }).filter((path) => path.endsWith('.d.ts'))) {
  const folder = posix.dirname(name.replaceAll(sep, '/'))
  const text = readFileSync(join(TYPES, name), 'utf8')
    .replace(
      /(['"])@shoal\/(\w+)\1/g,
      (_, __, workspace: string) => `'${posix.relative(folder, `packages/${workspace}/src`)}/index.ts'`,
    )
    .replace(/(['"])(\.[^'"]*)\.ts\1/g, "'$2.js'")
  writeFileSync(join(TYPES, name), text)
}
