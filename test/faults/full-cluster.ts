/** With every disk full, writes fail clearly, while reads, restarts, removals and collection go on. */
import assert from 'node:assert/strict'
import { randomBytes } from 'node:crypto'
import { FullError } from '@shoal/node'
import { eventually } from '../support/s3.ts'
import { s3Door, sdkDoor } from './files.ts'

const BALLAST_BYTES = 12 * 2 ** 20
const PATIENCE_MS = 60_000

/** Moves as much at once as `fillEveryDisk` will, so that the allocator's high-water mark is not taken for growth. */
export async function warmUp({ clients: [client], gateways: [gateway] }) {
  for (const door of [sdkDoor(client), s3Door(gateway)]) {
    await door.put('warm-up', randomBytes(BALLAST_BYTES))
    await door.get('warm-up')
    await door.remove('warm-up')
  }
}

export async function fillEveryDisk({ nodes, clients: [client], gateways: [gateway] }) {
  const [sdk, s3] = [sdkDoor(client), s3Door(gateway)]
  const ballast = new Map(
    [sdk, s3].map((door, i) => [door, { key: `ballast-${i}`, bytes: randomBytes(BALLAST_BYTES) }]),
  )
  const segmentBytes = () => nodes.reduce((sum, { disk }) => sum + disk.segmentBytes, 0)
  for (const [door, { key, bytes }] of ballast) await eventually(() => door.put(key, bytes), PATIENCE_MS)
  await Promise.all(nodes.map(({ disk }) => disk.fillBesideReserve()))

  for (const sizeBytes of [500_000, 100]) {
    const isFull = (error) => error instanceof FullError || error.$metadata?.httpStatusCode === 507
    for (const door of [sdk, s3])
      await eventually(() => assert.rejects(door.put('refused', randomBytes(sizeBytes)), isFull), PATIENCE_MS)
  }
  await nodes.at(-1).end('SIGKILL')
  await nodes.at(-1).start()

  const beforeBytes = segmentBytes()
  for (const [door, { key, bytes }] of ballast) {
    assert.ok(bytes.equals(await eventually(() => door.get(key), PATIENCE_MS)))
    await eventually(async () => (await door.get(key)) && door.remove(key), PATIENCE_MS)
  }
  // Two copies of each were acknowledged. A write that is open during one round leaves them to the next.
  await eventually(async () => {
    await client.gc({ grace: '0s' })
    const freedBytes = beforeBytes - segmentBytes()
    assert.ok(freedBytes >= 0.9 * 2 * ballast.size * BALLAST_BYTES, `collection gave back only ${freedBytes} bytes`)
  }, PATIENCE_MS)
  await Promise.all(nodes.map(({ disk }) => disk.free()))
}
