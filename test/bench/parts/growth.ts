/** What the same work costs with ten times the objects, the file's size and the document's size. */
import assert from 'node:assert/strict'
import { randomBytes } from 'node:crypto'
import { buffer } from 'node:stream/consumers'
import { startCluster } from '../rig/cluster.ts'
import { logbookOf } from '../rig/logbook.ts'
import { meanMs, timed } from '../rig/timing.ts'

const PAGE = 100
const NAMES_AT_ONCE = 1000

export async function* measure(bench) {
  const cluster = await startCluster(bench)
  // The reader has written nothing, so it has nothing at hand.
  const clients = { writer: await cluster.connect(), reader: await cluster.connect() }
  for (const [contender, size, unit] of [
    [objects, bench.sized(10_000, PAGE), 'objects'],
    [file, bench.sized(10, 0.2), 'MiB of file'],
    [document, bench.sized(1, 0.05), 'MB of XML'],
  ]) {
    const { small, large } = await bench.inTurns({
      small: await contender(clients, size, bench),
      large: await contender(clients, 10 * size, bench),
    })
    const [atSmall, atLarge] = [size, 10 * size].map((each) => each.toLocaleString('en'))
    for (const work of Object.keys(large)) {
      yield { work: `${atLarge} ${unit}: ${work}, ms`, shoal: large[work], beside: [`at ${atSmall}`, small[work]] }
    }
  }
}

async function objects({ writer, reader }, count, bench) {
  const [space, calls] = [`objects${count}`, bench.sized(50, 2)]
  const keyOf = (n) => String(n).padStart(7, '0')
  const scattered = (n) => `${space}/${keyOf((n * 7919) % count)}`
  const ref = await writer.blocks.put('value')
  for (let first = 0; first < count; first += NAMES_AT_ONCE) {
    const length = Math.min(NAMES_AT_ONCE, count - first)
    const changes = Array.from({ length }, (_, n) => ({ name: `${space}/${keyOf(first + n)}`, ref }))
    await writer.names.transaction({ changes })
  }
  const listPage = async (n) => {
    const page = []
    const after = `${space}/${keyOf(Math.floor((n * (count - PAGE)) / calls))}`
    for await (const entry of reader.names.list(space, { after, limit: PAGE })) page.push(entry)
    assert.equal(page.length, PAGE)
  }
  return async (turn) => ({
    'bind a name': await meanMs(calls, (n) => writer.names.bind(`${scattered(n)}.${turn}`, ref)),
    'look one up': await meanMs(calls, async (n) =>
      assert.ok(ref.equals((await reader.names.lookup(scattered(n))).ref)),
    ),
    [`list ${PAGE}`]: await meanMs(calls, listPage),
  })
}

function file({ writer, reader }, sizeMib) {
  return async () => {
    const bytes = randomBytes(Math.round(sizeMib * 2 ** 20))
    const [offset, length] = [bytes.length >> 1, 4096]
    const put = await timed(() => writer.files.put(bytes))
    const range = await timed(() => buffer(reader.files.read(put.result, { offset, length })))
    const get = await timed(() => reader.files.get(put.result))
    assert.ok(bytes.equals(get.result) && bytes.subarray(offset, offset + length).equals(range.result))
    return { put: put.ms, get: get.ms, 'get 4 KiB of it': range.ms }
  }
}

function document({ writer, reader }, megabytes) {
  const { count, edition } = logbookOf(megabytes * 1e6)
  const path = `/logbook/catch[${count >> 1}]`
  return async (turn) => {
    const source = edition(`${megabytes}-${turn}-`)
    const imported = await timed(() => writer.xml.import(source))
    const edited = await timed(async () => {
      const logbook = await writer.xml.load(imported.result.ref)
      return writer.xml.save(await logbook.setAttribute(path, 'kg', 'none'))
    })
    const found = await timed(async () => (await reader.xml.load(edited.result)).query(`string(${path}/@kg)`))
    assert.deepEqual(found.result, ['none'])
    return { import: imported.ms, 'edit a node and save': edited.ms, 'find a node, cold': found.ms }
  }
}
