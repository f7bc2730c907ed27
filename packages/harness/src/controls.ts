/** Lets the console of a harness node add, start, stop and kill nodes. */
import { spawn, type ChildProcess } from 'node:child_process'
import { once } from 'node:events'
import { resolve } from 'node:path'
import { ShoalError } from '@shoal/core'
import type { Harness, HarnessNode, Verb } from '@shoal/node'
import { Layout, urlOf } from './layout.ts'
import { ProcessRunner } from './processes.ts'
import { nextNode, select } from './topology.ts'
import { inTurn } from './turn.ts'

const ACTION_TIMEOUT_MS = 180_000
const MAX_COMPLAINT_CHARS = 2000

/** None, unless `configFile` is that of a node in the cluster in `dir`: a variable can be inherited by accident. */
export async function harnessOf(
  dir: string,
  configFile: string,
  shoal: readonly string[],
): Promise<Harness | undefined> {
  if (!Layout.exists(dir)) return undefined
  const layout = await Layout.open(dir)
  const self = layout.nodes.find((node) => layout.fileOf(node, 'yaml') === resolve(configFile))
  return self && new Controls(layout.dir, self.name, shoal)
}

/** Each action is a `shoal cluster` process, so it runs to its end even if it ends the node that began it. */
class Controls implements Harness {
  readonly #dir: string
  readonly #self: string
  readonly #shoal: readonly string[]

  constructor(dir: string, self: string, shoal: readonly string[]) {
    this.#dir = dir
    this.#self = self
    this.#shoal = shoal
  }

  async nodes(): Promise<HarnessNode[]> {
    const layout = await Layout.open(this.#dir)
    const runner = new ProcessRunner(layout, this.#shoal)
    return Promise.all(
      layout.nodes.map(async (node) => {
        return { name: node.name, group: node.group, http: urlOf(node), isRunning: await runner.isRunning(node) }
      }),
    )
  }

  async act(verb: Verb, target: string): Promise<void> {
    const { nodes } = await Layout.open(this.#dir)
    const targets = verb === 'add' ? [nextNode(nodes, target, {})] : select(nodes, [target])
    const endsUs = (verb === 'stop' || verb === 'kill') && targets.some(({ name }) => name === this.#self)
    const command = [...this.#shoal, 'cluster', verb, '--dir', this.#dir, '--', target]
    const { outcome } = await inTurn(this.#dir, async () => {
      const child = spawn(process.execPath, command, {
        detached: true,
        stdio: ['ignore', 'ignore', endsUs ? 'ignore' : 'pipe'],
        timeout: endsUs ? 0 : ACTION_TIMEOUT_MS,
      })
      child.unref()
      const outcome = complaintOf(child)
      await once(child, 'spawn')
      return { pid: child.pid, outcome }
    })
    // The caller is answered while there is still someone to answer.
    const complaint = endsUs ? undefined : await outcome
    if (complaint !== undefined) throw new ShoalError(complaint || `\`shoal cluster ${verb}\` did not finish.`)
  }
}

/** What it said, if it failed. */
function complaintOf(child: ChildProcess): Promise<string | undefined> {
  let said = ''
  child.stderr?.on('data', (text: Buffer) => (said = (said + String(text)).slice(-MAX_COMPLAINT_CHARS)))
  return new Promise((settle) => {
    child.once('close', (status) => settle(status === 0 ? undefined : said.replace(/^shoal: /, '').trim()))
  })
}
