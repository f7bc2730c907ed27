/** A cluster with S3 clients for its nodes, and bare signed requests for what the SDK will not send. */
import assert from 'node:assert/strict'
import { createHash, createHmac } from 'node:crypto'
import { request } from 'node:http'
import { setTimeout } from 'node:timers/promises'
import { S3 } from '@aws-sdk/client-s3'
import { startCluster } from '@shoal/harness'

process.env.AWS_EC2_METADATA_DISABLED = 'true'
process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED = 'true'

export const md5 = (bytes, encoding = 'hex') => createHash('md5').update(bytes).digest(encoding)
export const sha256 = (bytes, encoding = 'hex') => createHash('sha256').update(bytes).digest(encoding)
const hmac = (key, text) => createHmac('sha256', key).update(text).digest()

export function s3Client(endpoint, { accessKey, secretKey }, options = {}) {
  const credentials = { accessKeyId: accessKey, secretAccessKey: secretKey }
  return new S3({ endpoint, region: 'us-east-1', forcePathStyle: true, maxAttempts: 1, credentials, ...options })
}

export class S3Cluster {
  #clients = []
  #buckets = 0

  static async start() {
    const site = new S3Cluster()
    site.cluster = await startCluster({ groups: 3 })
    site.key = await site.cluster.client.keys.create('root', { admin: true })
    site.urls = site.cluster.nodes.map(({ http }) => http.replace(/\/$/, ''))
    site.gateways = site.urls.map((_, node) => site.client(site.key, { node }))
    return site
  }

  client(key, { node = 0, ...options } = {}) {
    const client = s3Client(this.urls[node], key, options)
    this.#clients.push(client)
    return client
  }

  async bucket(versioning) {
    const Bucket = `bucket-${++this.#buckets}`
    await this.gateways[0].createBucket({ Bucket })
    if (versioning)
      await this.gateways[0].putBucketVersioning({ Bucket, VersioningConfiguration: { Status: versioning } })
    return Bucket
  }

  /** Opens a signed request. `path` is in its canonical form already. `chunk` frames the next signed chunk. */
  open(method, path, headers = {}) {
    const { host, hostname, port } = new URL(this.urls[0])
    const time = new Date().toISOString().replace(/[-:]|\.\d+/g, '')
    const scope = `${time.slice(0, 8)}/us-east-1/s3/aws4_request`
    const key = scope.split('/').reduce(hmac, `AWS4${this.key.secretKey}`)
    const sign = (kind, ...lines) =>
      hmac(key, [`AWS4-HMAC-SHA256${kind}`, time, scope, ...lines].join('\n')).toString('hex')
    const all = { host, 'x-amz-date': time, 'x-amz-content-sha256': 'UNSIGNED-PAYLOAD', ...headers }
    const names = Object.keys(all).sort()
    const [resource, query = ''] = path.split('?')
    const lines = names.map((name) => `${name}:${all[name]}`)
    let signature = sign(
      '',
      sha256([method, resource, query, ...lines, '', names.join(';'), all['x-amz-content-sha256']].join('\n')),
    )
    const authorization = `AWS4-HMAC-SHA256 Credential=${this.key.accessKey}/${scope}, SignedHeaders=${names.join(';')}, Signature=${signature}`
    const outgoing = request({ hostname, port, method, path, agent: false, headers: { ...all, authorization } })
    const answer = new Promise((resolve, reject) => {
      outgoing.on('error', reject).on('response', (response) => {
        const { statusCode: status, headers } = response
        response.toArray().then((pieces) => resolve({ status, headers, text: String(Buffer.concat(pieces)) }), reject)
      })
    })
    const chunk = (text) => {
      signature = sign('-PAYLOAD', signature, sha256(''), sha256(text))
      return `${text.length.toString(16)};chunk-signature=${signature}\r\n${text && `${text}\r\n`}`
    }
    const trailer = (line) =>
      `${line}\r\nx-amz-trailer-signature:${sign('-TRAILER', signature, sha256(`${line}\n`))}\r\n\r\n`
    return { outgoing, answer, chunk, trailer }
  }

  send(method, path, headers, body) {
    const { outgoing, answer } = this.open(method, path, headers)
    outgoing.end(body)
    return answer
  }

  async close() {
    for (const client of this.#clients) client.destroy()
    await this.cluster.close()
  }
}

export async function textOf(getting) {
  return (await getting).Body.transformToString()
}

export async function bytesOf(getting) {
  return Buffer.from(await (await getting).Body.transformToByteArray())
}

/** An answer to HEAD has no code. */
export function refused(promise, status, code) {
  return assert.rejects(promise, (error) => {
    assert.deepEqual([error.$metadata?.httpStatusCode, code && error.name], [status, code], error.stack)
    return true
  })
}

export async function eventually(check, timeoutMs) {
  for (const deadline = Date.now() + timeoutMs; ; await setTimeout(50)) {
    try {
      return await check()
    } catch (error) {
      if (Date.now() > deadline) throw error
    }
  }
}
