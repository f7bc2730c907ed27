/** How the command has V8 collect. These are settings of the whole process, so the SDK leaves them to its program. */
import { getHeapStatistics, setFlagsFromString } from 'node:v8'
import { runInNewContext } from 'node:vm'

const SCAVENGE_EVERY_BYTES = 12 * 1024 * 1024
const LOOK_MS = { busy: 4, idle: 256 }

export function tuneHeap(): void {
  // On a large machine V8 lets the heap grow to four times what is live before it collects. This costs no measurable time.
  setFlagsFromString('--heap-growing-percent=50')
  setFlagsFromString('--no-concurrent-array-buffer-sweeping')
  scavengeBuffers()
}

/**
 * Sockets and ciphers make a short-lived buffer for every 64 KiB. V8 answers each 64 MiB of those by marking the whole heap,
 * which costs more than moving the data does. Collecting the young generation before that frees them for a fiftieth as much.
 */
function scavengeBuffers(): void {
  let collect: ((options: { type: 'minor' }) => void) | undefined
  let [floorBytes, lastBytes] = [0, 0]
  const look = (waitedMs: number): void => {
    let bytes = getHeapStatistics().external_memory
    const isBusy = bytes - lastBytes > (SCAVENGE_EVERY_BYTES * waitedMs) / 1000
    if (bytes - floorBytes > SCAVENGE_EVERY_BYTES) {
      collect ??= (setFlagsFromString('--expose-gc'), runInNewContext('gc'))
      collect?.({ type: 'minor' })
      floorBytes = bytes = getHeapStatistics().external_memory
    }
    floorBytes = Math.min(floorBytes, (lastBytes = bytes))
    const waitMs = isBusy ? LOOK_MS.busy : Math.min(2 * waitedMs, LOOK_MS.idle)
    setTimeout(look, waitMs, waitMs).unref()
  }
  setTimeout(look, LOOK_MS.idle, LOOK_MS.idle).unref()
}
