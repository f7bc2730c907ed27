/** A process's memory and file descriptors over the run, and whether they are flat. */
import assert from 'node:assert/strict'
import { existsSync, readdirSync, readlinkSync } from 'node:fs'
import { median } from '../support/figures.ts'
import { residentMib } from '../support/shell.ts'

const SAMPLE_MS = 500
/** The heap grows in steps, and the allocator keeps what a burst has used. */
const MEMORY_SLACK_MIB = 48
const DESCRIPTOR_SLACK = 12

export class Usage {
  #samples = []
  #timer

  constructor(pid) {
    this.#timer = setInterval(() => {
      if (!existsSync(`/proc/${pid}/fd/0`)) return
      const memoryMib = residentMib(pid, 'VmRSS')
      this.#samples.push({ memoryMib, descriptors: descriptorsOf(pid) })
    }, SAMPLE_MS)
  }

  stop() {
    clearInterval(this.#timer)
  }

  /** The first quarter of the run is for warming up. The last must be no more than the second, but for the slack. */
  audit(field) {
    const values = this.#samples.map((sample) => sample[field])
    const at = (quarter) => Math.floor((quarter * values.length) / 4)
    const medians = [0, 1, 2, 3].map((quarter) => median(values.slice(at(quarter), at(quarter + 1))))
    const figures = `medians by quarter ${medians.join(', ')}; at most ${Math.max(...values)}`
    const slack = { memoryMib: MEMORY_SLACK_MIB, descriptors: DESCRIPTOR_SLACK }[field]
    assert.ok(medians[3] <= medians[1] + slack, figures)
    return figures
  }
}

/** A node keeps up to 64 of its segments open, so those grow with the data. Any that it has removed do count. */
function descriptorsOf(pid) {
  return readdirSync(`/proc/${pid}/fd`).filter((fd) => !targetOf(`/proc/${pid}/fd/${fd}`).endsWith('.seg')).length
}

function targetOf(link) {
  try {
    return readlinkSync(link)
  } catch (error) {
    if (error.code === 'ENOENT') return ''
    throw error
  }
}
