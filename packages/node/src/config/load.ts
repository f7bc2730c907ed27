import { homedir } from 'node:os'
import { join, resolve } from 'node:path'
import { messageOf } from '@shoal/core'
import type { HttpSettings } from '@shoal/gateway'
import type { z } from 'zod'
import { configSchema } from './schema.ts'
import { objectSource, readText, validated, yamlSource, type Source } from './source.ts'
import type { ClientConfig, NodeConfig } from './types.ts'

const DEFAULT_QUERY_TIMEOUT_MS = 10_000

/** A checked configuration: paths are absolute, addresses multiaddrs, sizes bytes and times milliseconds. */
export interface Config extends Omit<z.infer<typeof configSchema>, 'secret' | 'bootstrap' | 'http'> {
  readonly secret: string | undefined
  readonly bootstrap: readonly string[]
  /** Reads the TLS files, which only the node itself needs, and may be allowed to. */
  readonly http: () => Promise<HttpSettings | undefined>
  /** Makes an error that points at a key. */
  readonly error: Source['error']
}

/** `input` is a configuration, or the path of a YAML file. */
export async function loadConfig(input: NodeConfig | ClientConfig | string): Promise<Config> {
  const source = typeof input === 'string' ? yamlSource(input, await readText(input)) : objectSource(input)
  const { data, secret, bootstrap = [], http, ...rest } = validated(source, configSchema)
  if (data === undefined && bootstrap.length === 0) {
    throw source.error([], 'needs `data` (for a node), or `bootstrap` and `secret` (for a client)')
  }
  if (data === undefined && http) throw source.error(['http'], 'needs `data` beside it: only a node serves HTTP')
  if (bootstrap.length > 0 && secret === undefined) {
    throw source.error(['bootstrap'], "needs the cluster's `secret` beside it, such as `secret: { file: ./secret }`")
  }
  return {
    ...rest,
    bootstrap,
    data: data && pathIn(source, data),
    secret: secret && (await readSecret(source, secret)),
    http: async () => http && readHttp(source, http),
    error: (path, problem) => source.error(path, problem),
  }
}

function pathIn({ folder }: Source, path: string): string {
  return path.startsWith('~/') ? join(homedir(), path.slice(2)) : resolve(folder, path)
}

async function readHttp(
  source: Source,
  { listen, tls, domains = [], metrics, queryTimeout }: NonNullable<z.infer<typeof configSchema>['http']>,
): Promise<HttpSettings> {
  const pem = (key: string, path: string): Promise<string> =>
    readText(pathIn(source, path)).catch((cause: unknown) => {
      throw source.error(['http', 'tls', key], `is wrong: ${messageOf(cause)}`)
    })
  return {
    host: listen.host,
    port: listen.port,
    tls: tls && { cert: await pem('cert', tls.cert), key: await pem('key', tls.key) },
    domains,
    privateMetrics: metrics === 'private',
    queryTimeoutMs: queryTimeout ?? DEFAULT_QUERY_TIMEOUT_MS,
  }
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
