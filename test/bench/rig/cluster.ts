/** Shoal as users run it: the built package, in groups of one node process. */
import { once } from 'node:events'
import { connect } from '../../../dist/index.js'
import { CLI } from '../../support/shell.ts'
import { scriptAt } from './bench.ts'

const START_TIMEOUT_MS = 60_000

export async function startCluster(bench, { groups = 3, nodesEach = 1, name = 'cluster', cli = CLI, env } = {}) {
  const [dir, config] = [bench.path(name), bench.path(name, 'client.yaml')]
  bench.runAtEnd(process.execPath, cli, 'cluster', 'down', '--dir', dir)
  const shape = ['--groups', String(groups), '--nodes', String(nodesEach)]
  const { nodes } = await bench.shoal(['cluster', 'up', '--dir', dir, ...shape], env, cli)
  return {
    dir,
    config,
    nodes,
    connect: async () => bench.closeAtEnd(await connect(config)),
    async s3Endpoint() {
      const { accessKey, secretKey } = await bench.shoal(
        ['key', 'create', 'bench', '--admin', '--config', config],
        {},
        cli,
      )
      return [nodes[0].http, accessKey, secretKey]
    },
  }
}

/** Puts so many objects of each kind into a new bucket, and reads them back. Gives the figures of each phase. */
export async function loadS3(bench, endpoint, { large, small, serial }) {
  const counts = [large, small, serial].map(String)
  return JSON.parse(await bench.run(process.execPath, [scriptAt('peers/s3load.mjs'), ...endpoint, ...counts]))
}

/** Starts the stopped node of a data folder, and resolves once it says that it serves. */
export async function startAgain(bench, data) {
  const node = bench.spawn(process.execPath, [CLI, 'node', '--config', `${data}.yaml`, '--json'], {
    stdio: ['ignore', 'pipe', 'ignore'],
  })
  const exited = once(node, 'exit')
  await Promise.race([once(node.stdout, 'data', { signal: AbortSignal.timeout(START_TIMEOUT_MS) }), exited])
  return { node, exited }
}
