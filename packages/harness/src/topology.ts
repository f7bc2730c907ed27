/** Which nodes a test cluster has. */
import { ConfigError, InvalidInputError, listed } from '@shoal/core'
import {
  mapping,
  nameField,
  objectSource,
  readText,
  tuningFields,
  validated,
  wholeNumber,
  yamlSource,
} from '@shoal/node'
import type { NodeConfig } from '@shoal/node'
import { z } from 'zod'

const MAX_NODES = 256

/** The keys of a node's configuration that the harness leaves to its user. */
export type Tuning = Pick<NodeConfig, keyof typeof tuningFields>

export interface NodeSpec {
  readonly name: string
  readonly group: string
  readonly tuning: Tuning
}

/** Groups `g1`…, each with nodes `g1n1`… */
export function grid(groups: number, nodes: number, tuning: Tuning): NodeSpec[] {
  const count = wholeNumber(MAX_NODES)
  validated(objectSource({ ...tuning, groups, nodes }), mapping({ groups: count, nodes: count, ...tuningFields }, '{}'))
  const specs: NodeSpec[] = []
  for (let group = 1; group <= groups; group++) {
    for (let node = 1; node <= nodes; node++) specs.push(nextNode(specs, `g${group}`, tuning))
  }
  return specs
}

/** One more node for `group`, with the first name that is free. */
export function nextNode(specs: readonly NodeSpec[], group: string, tuning: Tuning): NodeSpec {
  if (specs.length >= MAX_NODES) throw new InvalidInputError(`a test cluster has at most ${MAX_NODES} nodes`)
  let number = 1
  while (specs.some(({ name }) => name === `${group}n${number}`)) number++
  const names = { group, name: `${group}n${number}` }
  return { ...validated(objectSource(names), z.object({ group: nameField, name: nameField })), tuning }
}

/** The nodes that the targets name: each is a node or a group. */
export function select<T extends NodeSpec>(nodes: readonly T[], targets: readonly string[]): T[] {
  const unknown = targets.find((target) => !nodes.some(({ name, group }) => target === name || target === group))
  if (unknown === undefined) return nodes.filter(({ name, group }) => targets.includes(name) || targets.includes(group))
  const groups = listed([...new Set(nodes.map(({ group }) => group))])
  throw new InvalidInputError(
    `this cluster has no node or group ${JSON.stringify(unknown)}. It has ${groups}, with ${listed(nodes.map(({ name }) => name))}.`,
  )
}

/** Reads a YAML topology, or a batch file with lines such as `IDGroup=10;IDNode=11;BW=5;CPU=2;`. */
export async function readTopology(file: string, tuning: Tuning): Promise<NodeSpec[]> {
  grid(1, 1, tuning)
  const text = await readText(file)
  const specs = /^\s*IDGroup\s*=/im.test(text) ? fromBatch(file, text) : fromYaml(file, text)
  if (specs.length === 0 || specs.length > MAX_NODES)
    throw new ConfigError(`${file} must list 1 to ${MAX_NODES} nodes.`)
  const twice = specs.find(({ name }, index) => specs.findIndex((other) => other.name === name) < index)
  if (twice) throw new ConfigError(`${file} lists node ${twice.name} twice.`)
  return specs.map((spec) => ({ ...spec, tuning: { ...spec.tuning, ...tuning } }))
}

function fromBatch(file: string, text: string): NodeSpec[] {
  const form = /^IDGroup=(\w{1,20});IDNode=(\w{1,20});BW=([1-9]\d{0,5});CPU=([1-9]\d{0,5});?$/i
  return text.split('\n').flatMap((line, index) => {
    if (/^\s*(#|$)/.test(line)) return []
    const [, group, node, bandwidth, cpu] = form.exec(line.replace(/\s/g, '')) ?? []
    if (group === undefined) {
      throw new ConfigError(`${file}, line ${index + 1}: a node is written as IDGroup=10;IDNode=11;BW=5;CPU=2;`)
    }
    const merit = { bandwidth: Number(bandwidth), cpu: Number(cpu) }
    return [{ group: `g${group}`, name: `g${group}n${node}`, tuning: { merit } }]
  })
}

const nodesSchema = z.preprocess(
  (value) =>
    typeof value === 'string' && /^\d{1,3}$/.test(value) ? Array.from({ length: Number(value) }, () => ({})) : value,
  z.array(mapping(tuningFields, '{ capacity: 1GB }'), { error: 'must be a number of nodes, or a list of them' }),
)
const topologySchema = mapping(
  {
    groups: z.record(nameField, nodesSchema, { error: 'must map names to nodes, as in { paris: 2 }' }),
    ...tuningFields,
  },
  '{ groups: { paris: 2, lyon: 2 } }',
)

function fromYaml(file: string, text: string): NodeSpec[] {
  const source = yamlSource(file, text)
  validated(source, topologySchema)
  // The nodes' files get the values as the user wrote them, now that they are known to be right.
  const { groups, ...shared } = source.value as Tuning & { groups: Record<string, string | Tuning[]> }
  const specs: NodeSpec[] = []
  for (const [group, nodes] of Object.entries(groups)) {
    const tunings: Tuning[] = typeof nodes === 'string' ? Array.from({ length: Number(nodes) }, () => ({})) : nodes
    for (const tuning of tunings) specs.push(nextNode(specs, group, { ...shared, ...tuning }))
  }
  return specs
}
