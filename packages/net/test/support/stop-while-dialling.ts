/** Stops a host just after it gave up a dial, in a process that nothing else keeps alive. */

import { silentLogger } from '@shoal/core'
import { startHost } from '../../src/host.ts'
import { generateKey } from '../../src/index.ts'

const host = await startHost(await generateKey(), silentLogger)
const attempt = new AbortController()
const secured = await host.dial(process.argv[2], attempt.signal)
const opening = Promise.allSettled([secured.openStream('control'), secured.openStream('bulk')])
attempt.abort()
await host.stop()
await opening
console.log('stopped')
