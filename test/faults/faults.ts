/** The faults. Each strikes one node or its group, waits with `hold`, and undoes what it did. */
import { awaitMending, damageFiles } from './damage.ts'
import { from } from './network.ts'
import { PORT } from './node.ts'

const LOSS_PERCENT = 10

/** `ends`: the node's process does not survive it. */
export const FAULTS = [
  { name: 'SIGKILL', ends: true, strike: kill },
  { name: 'SIGSTOP', strike: pause },
  { name: 'partition', strike: partition },
  { name: 'one-way partition', strike: deafen },
  { name: 'packet loss', strike: losePackets },
  { name: 'changed address', ends: true, strike: move },
  { name: 'full disk', strike: fillDisk },
  { name: 'damage while running', strike: damageRunning },
  { name: 'damage while killed', ends: true, strike: damageKilled },
]

async function kill({ node, hold }) {
  await node.end('SIGKILL')
  await hold()
  await node.start()
}

async function pause({ node, hold }) {
  node.signal('SIGSTOP')
  await hold()
  node.signal('SIGCONT')
}

/** The clients still reach both sides, so a leader that has been cut off is there to be asked. */
async function partition({ node, nodes, hold }) {
  const [inside, outside] = sidesOf(node, nodes)
  for (const { host } of inside) await host.drop(from(outside))
  for (const { host } of outside) await host.drop(from(inside))
  await hold()
  for (const { host } of nodes) await host.heal()
}

/**
 * First the group hears nothing, while what it sends on open connections still arrives. TCP soon makes that a cut in
 * both directions, so then the group can dial the others, and they cannot dial it.
 */
async function deafen({ node, nodes, hold }) {
  const [inside, outside] = sidesOf(node, nodes)
  for (const match of [from(outside), `${from(outside)} tcp dport ${PORT}`]) {
    for (const { host } of inside) await host.drop(match)
    await hold(0.5)
    for (const { host } of inside) await host.heal()
  }
}

async function losePackets({ node, nodes, hold }) {
  const sometimes = `numgen random mod 100 lt ${LOSS_PERCENT}`
  for (const each of nodes) await each.host.drop(each === node ? sometimes : `${from([node])} ${sometimes}`)
  await hold()
  for (const { host } of nodes) await host.heal()
}

/** The address changes under the running node, so none of its connections is ever closed. */
async function move({ node, hold }) {
  await node.host.changeAddress()
  await hold(0.5)
  await node.end('SIGTERM')
  await node.start()
}

async function fillDisk({ node, hold }) {
  await node.disk.fill()
  await hold(0.5)
  // Whatever filled the disk goes on, and takes the room that the node has made.
  await node.disk.fill()
  await hold(0.5)
  await node.disk.free()
}

/** Every node of the group. The load meets the damage before a scrub looks for it. */
async function damageRunning({ node, nodes, cluster, random, hold }) {
  const [inside] = sidesOf(node, nodes)
  for (const each of inside) console.log(`          ${damageFiles(each, random)}`)
  await hold(0.5)
  await awaitMending(cluster)
}

async function damageKilled({ node, cluster, random, hold }) {
  await node.end('SIGKILL')
  console.log(`          ${damageFiles(node, random)}`)
  await node.start()
  await hold(0.5)
  await awaitMending(cluster)
}

function sidesOf({ group }, nodes) {
  return [nodes.filter((node) => node.group === group), nodes.filter((node) => node.group !== group)]
}
