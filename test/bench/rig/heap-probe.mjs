// Loaded into a node with --import. On SIGUSR2 it collects garbage, and writes the heap's size to HEAP_FOLDER/PID.
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { setFlagsFromString } from 'node:v8'
import { runInNewContext } from 'node:vm'

process.on('SIGUSR2', () => {
  setFlagsFromString('--expose-gc')
  runInNewContext('gc(); gc()')
  writeFileSync(join(process.env.HEAP_FOLDER, String(process.pid)), String(process.memoryUsage().heapUsed))
})
