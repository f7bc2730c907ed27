import { FullError, messageOf, type Logger } from '@shoal/core'
import type { Position } from './record.ts'
import type { Segments } from './segments.ts'

/** The end of the log. It appends only where a sound record ends, so a torn record never covers a later one. */
export class Appender {
  readonly #segments: Segments
  readonly #segmentBytes: number
  readonly #log: Logger
  #end: Position

  constructor(segments: Segments, end: Position, segmentBytes: number, log: Logger) {
    this.#segments = segments
    this.#end = end
    this.#segmentBytes = segmentBytes
    this.#log = log
  }

  /** Where the next append will start. */
  get next(): Position {
    return this.#end.offset < this.#segmentBytes ? this.#end : { segment: this.#end.segment + 1, offset: 0 }
  }

  /** Nothing more goes into this segment. Not while an append is in progress. */
  seal(segment: number): void {
    if (this.#end.segment <= segment) this.#end = { segment: segment + 1, offset: 0 }
  }

  /** Resolves once the pieces are fsynced. One call at a time. */
  async append(pieces: readonly Uint8Array[]): Promise<void> {
    const { segment, offset } = this.next
    if (!this.#segments.has(segment)) await this.#segments.create(segment)
    await this.#segments.use(segment, async (file) => {
      try {
        await file.write(offset, pieces)
        await file.sync()
      } catch (error) {
        const undone = await file.truncate(offset).then(
          () => true,
          () => false,
        )
        // After an I/O error nothing is known about the file's last page, so no more is written there.
        const reusable = undone && (error instanceof FullError || offset === 0)
        this.#end = reusable ? { segment, offset } : { segment: segment + 1, offset: 0 }
        this.#log.warn({ segment, error: messageOf(error) }, 'could not append to the block log')
        throw error
      }
    })
    this.#end = { segment, offset: pieces.reduce((end, piece) => end + piece.length, offset) }
  }
}
