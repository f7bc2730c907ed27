/** The entry of a query worker's process. It does one job at a time, and has no store but its node. */
import { loadXml, parse, saveXml } from '@shoal/xml'
import { faultOf } from '../failure.ts'
import { batching, type FromWorker, type Job, type Outcome, type ToWorker } from './messages.ts'
import { NodeStore } from './node-store.ts'
import { branchOf, changesOf } from './outline.ts'
import { resultsOf } from './results.ts'
import { startWatchdog } from './watchdog.ts'

const post = batching<FromWorker>((batch) => process.send?.(batch))
const store = new NodeStore(post)

startWatchdog(Number(process.argv[2]))
process.on('message', (batch: ToWorker[]) => {
  for (const message of batch) {
    if ('id' in message) store.receive(message)
    else void perform(message).then(post)
  }
})
// This loads the query engine, which would otherwise count against the first query's deadline.
await (await parse('<a/>')).update('delete node /a/b')
post({ type: 'ready' })

async function perform(job: Job): Promise<Outcome> {
  try {
    const document = await loadXml(store, job.ref)
    if (job.type === 'branch') return { type: 'branch', branch: await branchOf(document, job.window) }
    if (job.type === 'diff')
      return { type: 'changes', changes: await changesOf(document, await loadXml(store, job.laterRef)) }
    const { expression, ...bindings } = job.query
    if (job.type === 'query') {
      const items = await document.query(expression, { ...bindings, numbersAsText: true })
      return { type: 'results', ...(await resultsOf(items, job.limit)) }
    }
    const { ref } = await saveXml(store, await document.update(expression, bindings))
    return { type: 'updated', ref: ref.toString() }
  } catch (error) {
    // A put that is still queued would go to the next job's store.
    await store.settled()
    return { type: 'failed', fault: faultOf(error) }
  }
}
