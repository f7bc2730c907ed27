/** What `/_shoal/metrics` tells Prometheus. Every label is one of a fixed few words, never a user's text. */
import { Counter, Gauge, Histogram, Registry } from 'prom-client'
import type { Services, Vitals } from './ports.ts'

const LATENCY_BUCKETS_SECONDS = [0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 120]
const JOB_STATES = ['idle', 'working', 'waiting'] as const

const VITAL_GAUGES = [
  ['cutOff', 'shoal_node_cut_off', '1 while this node is cut off from the cluster.'],
  ['retired', 'shoal_node_retired', '1 once this node has been retired.'],
  ['full', 'shoal_node_full', '1 while this node has no room.'],
  ['superpeer', 'shoal_node_superpeer', '1 while this node is a superpeer.'],
  ['usedBytes', 'shoal_node_used_bytes', 'Bytes that this node stores.'],
  ['capacityBytes', 'shoal_node_capacity_bytes', 'Bytes that this node may store.'],
  ['blocks', 'shoal_node_blocks', 'Blocks that this node stores.'],
  ['spaces', 'shoal_node_spaces', 'Spaces that this node votes in.'],
] as const

/** Several nodes may share a process, so each has its own registry. Nothing here runs between two scrapes. */
export class Metrics {
  readonly #services: Pick<Services, 'vitals'>
  readonly #registry = new Registry()
  readonly #requests = new Counter({
    name: 'shoal_http_requests_total',
    help: 'HTTP requests that have ended.',
    labelNames: ['operation', 'status'],
    registers: [this.#registry],
  })
  readonly #latency = new Histogram({
    name: 'shoal_http_request_duration_seconds',
    help: 'From the start of a request to the end of its answer.',
    labelNames: ['operation'],
    buckets: LATENCY_BUCKETS_SECONDS,
    registers: [this.#registry],
  })
  readonly #received = new Counter({
    name: 'shoal_http_received_bytes_total',
    help: 'Bytes received over HTTP.',
    labelNames: ['operation'],
    registers: [this.#registry],
  })
  readonly #sent = new Counter({
    name: 'shoal_http_sent_bytes_total',
    help: 'Bytes sent over HTTP.',
    labelNames: ['operation'],
    registers: [this.#registry],
  })

  constructor(services: Pick<Services, 'vitals'>) {
    this.#services = services
  }

  observe(operation: string, status: number, seconds: number, receivedBytes: number, sentBytes: number): void {
    this.#requests.inc({ operation, status })
    this.#latency.observe({ operation }, seconds)
    this.#received.inc({ operation }, receivedBytes)
    this.#sent.inc({ operation }, sentBytes)
  }

  get contentType(): string {
    return this.#registry.contentType
  }

  text(): Promise<string> {
    return Registry.merge([this.#registry, nodeNow(this.#services.vitals()), processNow()]).metrics()
  }
}

function nodeNow(vitals: Vitals): Registry {
  const registry = new Registry()
  const gauge = (name: string, help: string, ...labelNames: string[]): Gauge =>
    new Gauge({ name, help, labelNames, registers: [registry] })

  for (const [field, name, help] of VITAL_GAUGES) gauge(name, help).set(Number(vitals[field]))
  const peers = gauge('shoal_peers', 'Nodes that this one knows, by state.', 'state')
  for (const [state, count] of Object.entries(vitals.peers)) peers.set({ state }, count)
  // Prometheus keeps the label `job` for itself.
  const states = gauge('shoal_job_state', '1 for the state that a background job is in.', 'task', 'state')
  const progress = gauge('shoal_job_progress', 'What a background job has done, and has left.', 'task', 'item')
  for (const { job: task, state: current, counts } of vitals.jobs) {
    for (const state of JOB_STATES) states.set({ task, state }, Number(state === current))
    for (const [item, count] of Object.entries(counts)) progress.set({ task, item }, count)
  }
  return registry
}

/** prom-client's default metrics would start monitors that nothing can stop. */
function processNow(): Registry {
  const registry = new Registry()
  const registers = [registry]
  const gauge = (name: string, help: string): Gauge => new Gauge({ name, help, registers })
  const { rss, heapUsed, external } = process.memoryUsage()
  const { user, system } = process.cpuUsage()

  gauge('process_resident_memory_bytes', 'Resident memory.').set(rss)
  gauge('nodejs_heap_size_used_bytes', "The main thread's heap in use.").set(heapUsed)
  gauge('nodejs_external_memory_bytes', 'Memory in buffers.').set(external)
  gauge('process_start_time_seconds', 'When the process started.').set(Math.round(performance.timeOrigin / 1000))
  new Counter({ name: 'process_cpu_seconds_total', help: 'CPU time used.', registers }).inc((user + system) / 1e6)
  return registry
}
