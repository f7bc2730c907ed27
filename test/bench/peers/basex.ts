/** BaseX, with its default indexes and its databases in the part's folder. */
import assert from 'node:assert/strict'
import { writeFileSync } from 'node:fs'

/** The last is timed. The others warm the JVM up as much as Shoal has been by its middle turn. */
const ROUNDS = 3

export class BaseX {
  #bench
  #queries = 0

  constructor(bench) {
    this.#bench = bench
  }

  /** White space is kept, as Shoal keeps it. */
  create(name, path) {
    return this.#run([], ['SET CHOP false', `CREATE DB ${name} ${path}`])
  }

  query(name, query) {
    return this.#run([], [`OPEN ${name}`, 'SET SERIALIZER indent=no', this.#command(query)])
  }

  folderOf(name) {
    return this.#bench.path('basex/data', name)
  }

  /** Its own means of parsing, compiling, evaluating and printing, over `runs`, or over each query's own. */
  async timeQueries(name, queries, runs) {
    const rounds = queries.flatMap((query, n) => [
      `SET RUNS ${runs[n] ?? runs}`,
      ...Array(ROUNDS).fill(this.#command(query)),
    ])
    const output = await this.#run(['-V'], [`OPEN ${name}`, 'SET SERIALIZER indent=no', ...rounds])
    const reports = [...output.matchAll(/^Total Time: ([\d.]+) ms[^]*?^Hit\(s\): (\d+)/gm)]
    assert.equal(reports.length, ROUNDS * queries.length)
    return reports
      .filter((_, n) => n % ROUNDS === ROUNDS - 1)
      .map(([, ms, hits]) => ({ ms: Number(ms), hits: Number(hits) }))
  }

  /** From a file, since a semicolon would end the command. */
  #command(query) {
    const path = this.#bench.path(`query-${this.#queries++}.xq`)
    writeFileSync(path, query)
    return `RUN ${path}`
  }

  #run(flags, commands) {
    const env = { JAVA_ARGS: `-Dorg.basex.path=${this.#bench.path('basex')}/` }
    return this.#bench.run('basex', [...flags, ...commands.flatMap((command) => ['-c', command])], env)
  }
}
