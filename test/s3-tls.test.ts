/** The `http` key of a node's YAML, from the file to a client. */
import assert from 'node:assert/strict'
import { generateKeyPairSync, randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { Agent, get } from 'node:https'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { Readable } from 'node:stream'
import { S3 } from '@aws-sdk/client-s3'
import { startNode } from '@shoal/node'
import { bytesOf } from './support/s3.ts'

/** Self-signed for localhost, 127.0.0.1 and *.s3.test, and valid for a century. The key guards nothing. */
const CERT = `-----BEGIN CERTIFICATE-----
MIIBpjCCAUygAwIBAgIUIFPQtt60KWwf3rSX/Ng3RUczseIwCgYIKoZIzj0EAwIw
FDESMBAGA1UEAwwJbG9jYWxob3N0MCAXDTI2MTIyMDA1MTMzMloYDzIxMjYxMTI2
MDUxMzMyWjAUMRIwEAYDVQQDDAlsb2NhbGhvc3QwWTATBgcqhkjOPQIBBggqhkjO
PQMBBwNCAARWKoxzIzDM3r/UveoC5QOZQSsd97dGObw0jMvrLClKZ2pLQ25IHGR/
Bb60jdQOVfYGFyAJN6M63RulHlVPjCsBo3oweDAdBgNVHQ4EFgQU5RoyY9xpmxTm
PKIrdRlTeqNCGSkwHwYDVR0jBBgwFoAU5RoyY9xpmxTmPKIrdRlTeqNCGSkwDwYD
VR0TAQH/BAUwAwEB/zAlBgNVHREEHjAcgglsb2NhbGhvc3SCCSouczMudGVzdIcE
fwAAATAKBggqhkjOPQQDAgNIADBFAiACReCt9ihqiAGx8EQ+x4RCotiv1hf1E5D8
V0i2mfyQIAIhANnlDbVy2x8sYwM8mijwsG6iE6QSjkZ1gCxYL4oPmQQc
-----END CERTIFICATE-----
`
const KEY = `-----BEGIN PRIVATE KEY-----
MIGHAgEAMBMGByqGSM49AgEGCCqGSM49AwEHBG0wawIBAQQgUYHycdAI1M98Owqq
PB6kWfuGdXShspc6dPWsiwuR25uhRANCAARWKoxzIzDM3r/UveoC5QOZQSsd97dG
Obw0jMvrLClKZ2pLQ25IHGR/Bb60jdQOVfYGFyAJN6M63RulHlVPjCsB
-----END PRIVATE KEY-----
`

describe('S3 over TLS', () => {
  let dir
  const start = (http) => {
    writeFileSync(join(dir, 'shoal.yaml'), `data: ./data\nlisten: 127.0.0.1:0\nhttp: ${http}\n`)
    return startNode(join(dir, 'shoal.yaml'))
  }
  const withTls = (cert, key, rest = '') => `{ listen: '127.0.0.1:0', tls: { cert: ${cert}, key: ${key} }, ${rest} }`

  before(() => {
    dir = mkdtempSync(join(tmpdir(), 'shoal-tls-'))
    const other = generateKeyPairSync('ed25519').privateKey.export({ type: 'pkcs8', format: 'pem' })
    const files = { 'cert.pem': CERT, 'key.pem': KEY, 'other.pem': other, 'empty.pem': '' }
    for (const [name, text] of Object.entries(files)) writeFileSync(join(dir, name), text)
  })
  after(() => rmSync(dir, { recursive: true }))

  it('says what is wrong with `http`, and never shows the key', async () => {
    for (const [http, expected] of [
      ['true', /line 3: `http/],
      ['127.0.0.1:70000', /line 3: `http/],
      ["{ listen: '127.0.0.1:0', tls: { cert: cert.pem } }", /`http.tls.key`/],
      [withTls('cert.pem', 'missing.pem'), /`http.tls.key`.*missing.pem/],
      [withTls('cert.pem', 'other.pem'), /the key is not its own/],
      [withTls('key.pem', 'cert.pem'), /cannot use the TLS certificate/],
      [withTls('cert.pem', 'empty.pem'), /a file is empty/],
    ]) {
      await assert.rejects(start(http), ({ message }) => {
        assert.match(message, expected)
        return !message.includes(KEY.split('\n')[1])
      })
    }
  })

  it("serves the SDK and a bucket's own host, and nothing in the clear", async () => {
    const shoal = await start(withTls('cert.pem', 'key.pem', 'domains: [s3.test.], metrics: private'))
    const { accessKey, secretKey } = await shoal.keys.create('root', { admin: true })
    const { port, protocol } = new URL(shoal.http)
    const s3 = new S3({
      endpoint: shoal.http,
      forcePathStyle: true,
      region: 'us-east-1',
      maxAttempts: 1,
      credentials: { accessKeyId: accessKey, secretAccessKey: secretKey },
      requestHandler: { httpsAgent: new Agent({ ca: CERT }) },
    })
    const statusOf = async (path, headers) => {
      const [answer] = await once(get(shoal.http + path, { ca: CERT, headers }), 'response')
      await answer.toArray()
      return answer.statusCode
    }
    try {
      assert.equal(protocol, 'https:')
      const [object, bytes] = [{ Bucket: 'sealed', Key: 'a b' }, randomBytes(3 * 1024 * 1024)]
      await s3.createBucket({ Bucket: 'sealed' })
      await s3.putObject({ ...object, Body: Readable.from([bytes]), ContentLength: bytes.length })
      assert.ok(bytes.equals(await bytesOf(s3.getObject(object))))
      assert.equal(await statusOf('/_shoal/metrics'), 403)
      await shoal.keys.grant('anonymous', 'sealed', ['read'])
      assert.equal(await statusOf('/a%20b', { host: 'sealed.s3.test' }), 200)
      await assert.rejects(fetch(`http://127.0.0.1:${port}/_shoal/health`))
    } finally {
      s3.destroy()
      await shoal.close()
    }
  })
})
