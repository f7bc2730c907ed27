import { ClosedError, CorruptError, FullError, inBackground, messageOf, type Logger, type Room } from '@shoal/core'
import { MergingCursor } from './cursor.ts'
import { ALL_KEYS, PAST_ALL_KEYS, type KeyRanges } from './key-ranges.ts'
import { isWasteful, similarRuns, sizeOfRun } from './merge-policy.ts'
import { RunCursor } from './run-cursor.ts'
import type { Run, RunFile } from './run-file.ts'
import type { RunReader } from './run-reader.ts'
import { writeRunFile, type Writing } from './run-writer.ts'

const RETRY_MS = 2000
const SMALL_RUNS_PER_FILE = 32

interface MergerOptions extends Writing {
  readonly reader: RunReader
  readonly room: Room | undefined
  readonly log: Logger
}

/** What is left of some adjacent runs, and the run made so far of their lower keys, which lies just below them. */
interface Merge {
  readonly inputs: readonly Run[]
  readonly output: Run
}

/**
 * A table's work in the background. Each step writes at most one file and then a root, so it needs little spare room,
 * and a crash loses little work. Only this class changes or removes a run: a checkpoint just adds the newest.
 */
export class Merger {
  readonly #options: MergerOptions
  /** A long merge gives way to one of newer runs, which is then the last here. */
  #merges: Merge[] = []
  /** Files that were found to have too few of these dropped keys to be worth rewriting. */
  #examined: { readonly dropped: KeyRanges; readonly files: WeakSet<RunFile> } | undefined
  #isWorking = false

  constructor(options: MergerOptions) {
    this.#options = options
  }

  wake(): void {
    if (this.#isWorking) return
    this.#isWorking = true
    inBackground(this.#options.log, 'merging a table', this.#work())
  }

  async #work(): Promise<void> {
    for (let delayMs = 0; ;) {
      await this.#options.pacer.pause(delayMs)
      try {
        const step = this.#nextStep()
        this.#isWorking = step !== undefined
        if (step === undefined) return
        await step
        delayMs = 0
      } catch (error) {
        if (error instanceof ClosedError) return
        // A bad page has been reported, and the next plan leaves it alone.
        if (error instanceof CorruptError) this.#merges = []
        else if (!(error instanceof FullError)) this.#options.log.warn({ reason: messageOf(error) }, 'a merge failed')
        delayMs = RETRY_MS
      }
    }
  }

  #nextStep(): Promise<void> | undefined {
    const { folder } = this.#options
    if (folder.needsMending) return folder.mendRoots()
    const { runs, dropped } = folder.root
    const emptied = runs.find((run) => run.some((file) => dropped.covers(file)))
    if (emptied) {
      this.#merges = []
      return this.#replace([emptied], [emptied.filter((file) => !dropped.covers(file))], [])
    }
    this.#plan()
    const merge = this.#merges.at(-1)
    if (merge) return this.#advance(merge)
    for (const run of runs) {
      const file = run.find((candidate) => this.#deservesRewrite(candidate))
      if (file) return this.#rewrite(run, file)
    }
    return undefined
  }

  /** Looks for a merge among the runs that are newer than any bad page and any merge in progress. */
  #plan(): void {
    const { folder, layout } = this.#options
    const { runs } = folder.root
    const busy = this.#merges.at(-1)?.inputs[0]
    const limit = runs.findIndex((run) => run === busy || run.some((file) => this.#isStuck(file)))
    const smallBytes = layout.fileBytes / SMALL_RUNS_PER_FILE
    const span =
      limit < 0 && isWasteful(runs, smallBytes)
        ? { first: 0, count: runs.length }
        : similarRuns(limit < 0 ? runs : runs.slice(0, limit), smallBytes)
    if (span) this.#merges.push({ inputs: runs.slice(span.first, span.first + span.count), output: [] })
  }

  async #advance({ inputs, output }: Merge): Promise<void> {
    const oldest = this.#options.folder.root.runs.at(-1)
    const { files, end } = await this.#writeFile(inputs, oldest !== output && oldest !== inputs.at(-1))
    const rest = inputs.map((run) => from(end, run)).filter((run) => run.length > 0)
    const longer = [...output, ...files]
    await this.#replace([...inputs, output], [...rest, longer], files)
    this.#merges.pop()
    if (rest.length > 0) this.#merges.push({ inputs: rest, output: longer })
  }

  async #rewrite(run: Run, file: RunFile): Promise<void> {
    const { files, end } = await this.#writeFile([[file]], true)
    await this.#replace([run], [run.toSpliced(run.indexOf(file), 1, ...files, ...from(end, [file]))], files)
  }

  #writeFile(inputs: readonly Run[], keepTombstones: boolean): ReturnType<typeof writeRunFile> {
    const { folder, reader, layout, room } = this.#options
    const mostBytes = Math.min(layout.fileBytes, sizeOfRun(inputs.flat()))
    if (room && room.forCompactionBytes < mostBytes) throw new FullError('the disk has no room for a merge')
    // Drops since the last checkpoint do not count, since a crash would undo them.
    const { dropped } = folder.root
    const cursors = inputs.map((run) => new RunCursor(reader, run, { range: ALL_KEYS, dropped, purpose: 'merge' }))
    return writeRunFile(this.#options, new MergingCursor(cursors, PAST_ALL_KEYS), { dropped, keepTombstones })
  }

  /** Puts `added` in the place of the adjacent runs `removed`. */
  async #replace(removed: readonly Run[], added: readonly Run[], written: readonly RunFile[]): Promise<void> {
    const { folder, reader } = this.#options
    const replaced = (run: Run): readonly Run[] => (run === removed[0] ? added : removed.includes(run) ? [] : [run])
    try {
      await folder.commit((root) => ({ ...root, runs: root.runs.flatMap(replaced).filter((run) => run.length > 0) }))
    } catch (error) {
      await folder.discard(written)
      throw error
    }
    const kept = new Set(added.flat().map(({ number }) => number))
    reader.forget(removed.flat().filter(({ number }) => !kept.has(number)))
  }

  /** Merging past a bad page would turn its keys into absent ones, or bring older values back. */
  #isStuck(file: RunFile): boolean {
    const { folder, reader } = this.#options
    return reader.badRanges(file, folder.root.dropped).length > 0
  }

  /** A file is rewritten if half of it is dropped, or if that rids it of its bad pages. */
  #deservesRewrite(file: RunFile): boolean {
    const { folder, reader } = this.#options
    const { dropped } = folder.root
    if (!dropped.overlaps(file) || this.#isStuck(file)) return false
    if (reader.badRanges(file).length > 0) return true
    if (this.#examined?.dropped !== dropped) this.#examined = { dropped, files: new WeakSet() }
    const index = this.#examined.files.has(file) ? undefined : reader.index(file)
    if (index === undefined) return false
    let droppedBytes = 0
    for (let page = 0; page < index.pageCount; page++)
      if (dropped.covers(index.rangeOf(page, file))) droppedBytes += index.extentOf(page).sizeBytes
    if (2 * droppedBytes >= file.index.offset) return true
    this.#examined.files.add(file)
    return false
  }
}

/** The part of a run from `start` on. */
function from(start: string, run: Run): Run {
  return run.filter(({ end }) => end > start).map((file) => (file.start < start ? { ...file, start } : file))
}
