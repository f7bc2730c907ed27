/** How the command has V8 collect. These are settings of the whole process, so the SDK leaves them to its program. */
import { getHeapStatistics, setFlagsFromString } from 'node:v8'
import { runInNewContext } from 'node:vm'

const MIB = 1024 * 1024
const SCAVENGE_EVERY_BYTES = 12 * MIB
const LOOK_MS = { busy: 4, idle: 256 }

/**
 * Sockets and ciphers make a short-lived buffer for every 64 KiB. V8 answers each 64 MiB of those by marking the whole heap,
 * which costs more than moving the data does. Collecting the young generation before that frees them for a fiftieth as much.
 */
export function tuneHeap(): void {
  setFlagsFromString('--no-concurrent-array-buffer-sweeping')
  let [floorBytes, lastBytes, growthPercent] = [0, 0, 0]

  const look = (waitedMs: number): void => {
    const statistics = getHeapStatistics()
    const percent = growthPercentOf(statistics.used_heap_size)
    if (percent !== growthPercent) setFlagsFromString(`--heap-growing-percent=${(growthPercent = percent)}`)

    let bytes = statistics.external_memory
    const isBusy = bytes - lastBytes > (SCAVENGE_EVERY_BYTES * waitedMs) / 1000
    if (bytes - floorBytes > SCAVENGE_EVERY_BYTES) {
      scavenge()
      floorBytes = bytes = getHeapStatistics().external_memory
    }
    floorBytes = Math.min(floorBytes, (lastBytes = bytes))
    const waitMs = isBusy ? LOOK_MS.busy : Math.min(2 * waitedMs, LOOK_MS.idle)
    setTimeout(look, waitMs, waitMs).unref()
  }
  look(LOOK_MS.idle)
}

/** Left alone, V8 lets a heap grow by 300% before it collects. At 50%, a small one would be marked all the time. */
function growthPercentOf(heapBytes: number): number {
  return heapBytes < 112 * MIB ? 150 : heapBytes < 160 * MIB ? 80 : 50
}

let collect: ((options: { type: 'minor' }) => void) | undefined

function scavenge(): void {
  collect ??= (setFlagsFromString('--expose-gc'), runInNewContext('gc'))
  collect?.({ type: 'minor' })
}
