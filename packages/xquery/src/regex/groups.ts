/**
 * JavaScript clears the groups inside a repetition at each new turn, where the standard keeps their last captures. This
 * finds the groups for which that matters, while a pattern is read from left to right.
 */
export class Groups {
  /** For each group, the number of the group around it. Group 0 is the whole match. */
  readonly parents: number[] = [0]
  /** Whether one turn of a repetition can capture the group and the next can leave it out. */
  readonly isForgettable: boolean[] = [false]
  /** Whether what has been read so far can match without the group. */
  readonly #isOptional = [false]
  readonly #optionalWhenReferred = new Set<number>()

  get count(): number {
    return this.parents.length
  }

  /** Gives the number of the new group. */
  add(parent: number): number {
    this.isForgettable.push(false)
    this.#isOptional.push(false)
    return this.parents.push(parent) - 1
  }

  makeOptionalFrom(first: number): void {
    this.#isOptional.fill(true, first)
  }

  repeatFrom(first: number): void {
    for (let group = first; group < this.count; group++) if (this.#isOptional[group]) this.isForgettable[group] = true
  }

  referTo(group: number): void {
    if (this.#isOptional[group]) this.#optionalWhenReferred.add(group)
  }

  /** A group that may have been cleared when a back-reference to it is reached. */
  unreliableReference(): number | undefined {
    return [...this.#optionalWhenReferred].find((group) => this.isForgettable[group])
  }
}
