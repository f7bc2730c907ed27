/** A client in a new process reads a file over libp2p, beside Helia's bitswap. Both check every byte. */
import { randomBytes } from 'node:crypto'
import { existsSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { scriptAt } from '../rig/bench.ts'
import { startCluster } from '../rig/cluster.ts'

export async function* measure(bench) {
  const sizeMib = bench.sized(128, 4)
  const [input, bytes] = [bench.path('input'), randomBytes(sizeMib * 2 ** 20)]
  writeFileSync(input, bytes, { flush: true })
  const cluster = await startCluster(bench)
  const writer = await cluster.connect()
  const ref = String(await writer.files.put(bytes))
  await writer.close()

  const rateOf = async (node, args) => ({ mibps: (1000 * sizeMib) / JSON.parse(await bench.run(node, args)).ms })
  const peer = heliaOf(bench)
  const readWithHelia = async () => {
    const stores = mkdtempSync(bench.path('helia-'))
    const rate = await rateOf(peer.node, [peer.script, input, stores])
    rmSync(stores, { recursive: true })
    return rate
  }
  const { shoal, helia } = await bench.inTurns({
    shoal: () => rateOf(process.execPath, [scriptAt('rig/reader.mjs'), cluster.config, ref, input]),
    helia: peer && readWithHelia,
  })
  yield {
    work: `a client reads ${sizeMib} MiB, MiB/s`,
    shoal: shoal.mibps,
    beside: ['Helia', helia?.mibps],
    atLeast: 5,
  }
}

function heliaOf(bench) {
  const { alone, helia: folder } = bench.options
  if (alone) return undefined
  const node = folder && join(folder, 'node_modules/.bin/node')
  if (node && existsSync(node)) return { node, script: join(folder, 'read.mjs') }
  bench.note('Helia is skipped. Copy test/bench/peers/helia, run `npm install` there, and give it as --helia FOLDER')
  return undefined
}
