/**
 * The peak resident memory of three node processes through a multipart upload, its download, and a crowd of clients
 * that stall. It needs Linux.
 *
 *     npm run bench:upload [-- GIBIBYTES]
 */
import assert from 'node:assert/strict'
import { createHash, randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { connect } from 'node:net'
import { Readable } from 'node:stream'
import { setTimeout as sleep } from 'node:timers/promises'
import { CreateBucketCommand, GetObjectCommand, ListObjectsV2Command, S3Client } from '@aws-sdk/client-s3'
import { Upload } from '@aws-sdk/lib-storage'
import { rounded } from '../support/figures.ts'
import { residentMib, Shell } from '../support/shell.ts'

const MIB = 2 ** 20
const SIZE_MIB = Number(process.argv[2] ?? 5) * 1024
const STALLED = 32
const Bucket = 'large'
const sh = new Shell()
const rows = []
process.env.AWS_EC2_METADATA_DISABLED = 'true'

function* content(hash) {
  for (let at = 0; at < SIZE_MIB; at++) {
    const piece = randomBytes(MIB)
    hash.update(piece)
    yield piece
  }
}

/** Sends the start of a request, and then neither writes nor reads. */
async function stall({ http }, head, body = '') {
  const socket = connect(Number(new URL(http).port), '127.0.0.1').pause()
  await once(socket, 'connect')
  socket.on('error', () => undefined).write(`${head}\r\nHost: 127.0.0.1\r\n\r\n`)
  socket.write(body)
  return socket
}

try {
  const { nodes } = await sh.json(['cluster', 'up', '--dir', 'c', '--groups', '3'])
  sh.env.SHOAL_CONFIG = 'c/client.yaml'
  const { accessKey, secretKey } = await sh.json(['key', 'create', 'bench', '--admin'])
  const credentials = { accessKeyId: accessKey, secretAccessKey: secretKey }
  const clients = nodes.map(
    ({ http }) => new S3Client({ endpoint: http, region: 'us-east-1', forcePathStyle: true, credentials }),
  )
  const measure = async (what, work) => {
    const startedAtMs = performance.now()
    await work()
    const seconds = rounded((performance.now() - startedAtMs) / 1000)
    rows.push({ what, seconds, 'peak MiB so far': nodes.map(({ pid }) => residentMib(pid)).join(', ') })
  }
  await clients[0].send(new CreateBucketCommand({ Bucket }))

  const [sent, received] = [createHash('sha256'), createHash('sha256')]
  await measure(`upload ${SIZE_MIB} MiB through the first, ten parts of 16 MiB at a time`, () => {
    const params = { Bucket, Key: 'whole', Body: Readable.from(content(sent)) }
    return new Upload({ client: clients[0], params, partSize: 16 * MIB, queueSize: 10 }).done()
  })
  await measure('download it through the second', async () => {
    for await (const piece of (await clients[1].send(new GetObjectCommand({ Bucket, Key: 'whole' }))).Body)
      received.update(piece)
  })
  assert.equal(received.digest('hex'), sent.digest('hex'))

  await sh.ok(['key', 'grant', 'anonymous', Bucket, '--read', '--write'])
  await measure(`${STALLED} uploads and ${STALLED} downloads stall at the third, and vanish`, async () => {
    const sockets = []
    for (let index = 0; index < STALLED; index++) {
      const put = `PUT /${Bucket}/cut-${index} HTTP/1.1\r\nContent-Length: ${1024 * MIB}`
      sockets.push(await stall(nodes[2], put, randomBytes(8 * MIB)))
      sockets.push(await stall(nodes[2], `GET /${Bucket}/whole HTTP/1.1\r\nRange: bytes=${index * 16 * MIB}-`))
    }
    await sleep(15_000)
    for (const socket of sockets) socket.destroy()
    await sleep(1000)
  })
  const { Contents } = await clients[2].send(new ListObjectsV2Command({ Bucket }))
  assert.deepEqual(
    Contents.map(({ Key }) => Key),
    ['whole'],
  )
  for (const client of clients) client.destroy()
} finally {
  await sh.run(['cluster', 'down', '--dir', 'c'])
  await sh.remove()
}
console.table(rows)
console.log('The object came back byte for byte, and no upload that was cut off was bound.')
