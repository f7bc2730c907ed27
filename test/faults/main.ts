/**
 * `npm run test:faults`. It starts run.ts in namespaces of its own for the network, mounts and processes. The kernel
 * removes those, and all that is in them, when that process ends in any way.
 */
import { spawn, spawnSync } from 'node:child_process'
import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { constants } from 'node:os'
import { fileURLToPath } from 'node:url'
import { parseArgs } from 'node:util'

const [USAGE_STATUS, CANNOT_RUN_STATUS] = [2, 77]
const UNSHARE = ['--net', '--mount', '--pid', '--fork', '--kill-child', '--mount-proc']
const PROBE =
  'mount -t tmpfs probe /run && ip netns add probe && ip link add probe type bridge && ' +
  'ip link add near type veth peer name far netns probe && nft add table ip probe'
const PROBE_TIMEOUT_MS = 30_000
/** For starting, for the faults that must come however short the run is, and for the checks. */
const OVERTIME_MS = 600_000

const plan = planFromFlags()
const probe = spawnSync('unshare', [...UNSHARE, 'sh', '-c', PROBE], { encoding: 'utf8', timeout: PROBE_TIMEOUT_MS })
if (probe.status !== 0) {
  const reason = probe.error?.message ?? probe.stderr.trim()
  leave(CANNOT_RUN_STATUS, `not run. It needs Linux, root, unshare, iproute2 and nftables: ${reason}`)
}

const script = fileURLToPath(new URL('run.ts', import.meta.url))
const run = spawn('unshare', [...UNSHARE, process.execPath, ...process.execArgv, script, JSON.stringify(plan)], {
  stdio: ['pipe', 'inherit', 'inherit'],
})
const cutShort = (status, reason) => {
  console.error(`test:faults: ${reason}`)
  process.exitCode = status
  run.kill('SIGKILL')
}
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP'])
  process.on(signal, () => cutShort(128 + constants.signals[signal], `stopped by ${signal}`))
setTimeout(() => cutShort(1, 'the run did not end in time'), plan.minutes * 60_000 + OVERTIME_MS).unref()
const [status] = await once(run, 'exit')
process.exitCode ??= status === 0 ? 0 : 1

function planFromFlags() {
  const options = {
    minutes: { type: 'string', default: '10' },
    nodes: { type: 'string', default: '1' },
    seed: { type: 'string', default: randomBytes(4).toString('hex') },
  }
  const usage = 'it takes --minutes (up to 60), --nodes (in each group, 1 to 8) and --seed'
  try {
    const { values } = parseArgs({ options })
    const [minutes, nodesPerGroup] = [Number(values.minutes), Number(values.nodes)]
    const isValid = minutes > 0 && minutes <= 60 && Number.isInteger(nodesPerGroup) && nodesPerGroup >= 1
    return isValid && nodesPerGroup <= 8 ? { minutes, nodesPerGroup, seed: values.seed } : leave(USAGE_STATUS, usage)
  } catch (error) {
    return leave(USAGE_STATUS, `${error.message}: ${usage}`)
  }
}

function leave(status, reason) {
  console.error(`test:faults: ${reason}`)
  process.exit(status)
}
