/** A plain program on the SDK. It runs one query on a store of its own, and prints the results, the time and its peak memory. */
import { startNode } from '../../../dist/index.js'

const [data, ref, query] = process.argv.slice(2)
const node = await startNode({ data })
const startedAtMs = performance.now()
const results = await (await node.xml.load(ref)).query(query)
const seconds = (performance.now() - startedAtMs) / 1000
await node.close()
console.log(JSON.stringify({ results, seconds, peakMib: process.resourceUsage().maxRSS / 1024 }))
