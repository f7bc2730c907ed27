import { homedir } from 'node:os'
import { join, resolve } from 'node:path'
import { messageOf } from '@shoal/core'
import type { z } from 'zod'
import { configSchema } from './schema.ts'
import { objectSource, readText, validated, yamlSource, type Source } from './source.ts'
import type { ClientConfig, NodeConfig } from './types.ts'

/** A checked configuration: paths are absolute, addresses multiaddrs, sizes bytes and times milliseconds. */
export interface Config extends Omit<z.infer<typeof configSchema>, 'secret' | 'bootstrap'> {
  readonly secret: string | undefined
  readonly bootstrap: readonly string[]
  /** Makes an error that points at a key. */
  readonly error: Source['error']
}

/** `input` is a configuration, or the path of a YAML file. */
export async function loadConfig(input: NodeConfig | ClientConfig | string): Promise<Config> {
  const source = typeof input === 'string' ? yamlSource(input, await readText(input)) : objectSource(input)
  const { data, secret, bootstrap = [], ...rest } = validated(source, configSchema)
  if (data === undefined && bootstrap.length === 0) {
    throw source.error([], 'needs `data` (for a node), or `bootstrap` and `secret` (for a client)')
  }
  if (bootstrap.length > 0 && secret === undefined) {
    throw source.error(['bootstrap'], "needs the cluster's `secret` beside it, such as `secret: { file: ./secret }`")
  }
  return {
    ...rest,
    bootstrap,
    data: data && pathIn(source, data),
    secret: secret && (await readSecret(source, secret)),
    error: (path, problem) => source.error(path, problem),
  }
}

function pathIn({ folder }: Source, path: string): string {
  return path.startsWith('~/') ? join(homedir(), path.slice(2)) : resolve(folder, path)
}

async function readSecret(
  source: Source,
  { file, env, text }: NonNullable<z.infer<typeof configSchema>['secret']>,
): Promise<string> {
  if (env !== undefined) {
    const secret = process.env[env]?.trim()
    if (secret) return secret
    throw source.error(['secret', 'env'], `names ${env}, which is not set. Set it to the cluster's secret`)
  }
  if (file === undefined) return text ?? ''
  const secret = await readText(pathIn(source, file)).catch((cause: unknown) => {
    throw source.error(['secret', 'file'], `is wrong: ${messageOf(cause)}`)
  })
  if (secret.trim() === '')
    throw source.error(['secret', 'file'], "names an empty file. Put the cluster's secret in it")
  return secret.trim()
}
