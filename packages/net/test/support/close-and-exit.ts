/** Closes transports in the midst of everything, and prints what still keeps the process alive. */

import { setImmediate, setTimeout } from 'node:timers/promises'
import { deferred } from '@shoal/core'
import { Loopback } from './loopback.ts'
import { hold, MIB, never, say, times, upload } from './methods.ts'

const loopback = new Loopback()
const [node, client] = [await loopback.node(), await loopback.client()]
const [held, dialled] = [deferred(), deferred()]
node.handle(hold, () => (held.resolve(), never()))
const mute = await loopback.server(() => dialled.resolve())
const proxy = await loopback.proxy(node.self)
await client.call(proxy.peer, say, 'connect')
proxy.stall()
loopback.socket(node.self)

const { signal } = new AbortController()
const calls = Promise.allSettled([
  client.call(node.self, hold, null),
  client.call({ id: 'nobody', addresses: [mute] }, say, 'dialling'),
  client.identify(mute),
  ...times(40, () => client.call(proxy.peer, upload, new Uint8Array(MIB), { signal })),
])
await Promise.all([held.promise, dialled.promise])
const justStarted = Promise.allSettled([client.identify(mute)])
await Promise.all([client.close(), node.close()])
const outcomes = [...(await calls), ...(await justStarted)]
await loopback.close()

const alive = (): string[] => process.getActiveResourcesInfo().filter((kind) => /Timeout|TCP|Connect/.test(kind))
// libp2p's peer store winds down over a few timers of one millisecond.
for (let turn = 0; turn < 20 && alive().length > 0; turn++) {
  await setTimeout(1)
  await setImmediate()
}

const errors = outcomes.map((outcome) => (outcome.status === 'rejected' ? (outcome.reason as Error).name : 'none'))
console.log(JSON.stringify({ errors: [...new Set(errors)], alive: alive() }))
