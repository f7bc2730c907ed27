/** A FLWOR with `where` and `group by` over a document far larger than its memory, in a program with no V8 flags. */
import assert from 'node:assert/strict'
import { startNode } from '../../../dist/index.js'
import { record } from '../../../packages/xml/test/samples.ts'
import { scriptAt } from '../rig/bench.ts'

const QUERY = `for $catch in //catch
  where $catch/@kg > 1000
  group by $day := $catch/day
  order by $day
  return [$day, count($catch), sum($catch/@kg)]`

export async function* measure(bench) {
  const megabytes = bench.sized(500, 2)
  const data = bench.path('store')
  const totals = new Map()
  function* source() {
    yield '<logbook>\n'
    for (let [id, bytes] = [0, 0]; bytes < megabytes * 1e6; id += 200) {
      const text = Array.from({ length: 200 }, (_, n) => record(id + n)).join('')
      for (const [, kg, day] of text.matchAll(/kg="(\d+)"[^]*?<day>(.*?)</g)) {
        const [, count, sum] = totals.get(day) ?? [day, 0, 0]
        if (kg > 1000) totals.set(day, [day, count + 1, sum + Number(kg)])
      }
      bytes += Buffer.byteLength(text)
      yield text
    }
    yield '</logbook>'
  }
  const node = await startNode({ data })
  const { ref } = await node.xml.import(source()).finally(() => node.close())

  const output = await bench.run(process.execPath, [scriptAt('rig/querier.mjs'), data, String(ref), QUERY])
  const { results, seconds, peakMib } = JSON.parse(output)
  assert.deepEqual(
    results,
    [...totals.values()].sort(([a], [b]) => (a < b ? -1 : 1)),
  )
  yield { work: `group ${megabytes} MB, seconds`, shoal: seconds }
  yield { work: 'its peak memory, MiB', shoal: peakMib, atMost: 400 }
}
