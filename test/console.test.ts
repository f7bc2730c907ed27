import assert from 'node:assert/strict'
import { createHmac, randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { mkdtempSync, rmSync } from 'node:fs'
import { createServer } from 'node:http'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { startNode } from '@shoal/node'
import { parse } from '@shoal/xml'
import { sendDownload } from '../packages/console/src/download.ts'
import { branchOf, changesOf } from '../packages/gateway/src/api/queries/outline.ts'

const OWN = { 'x-shoal-console': '1' }

describe("the console's routes", () => {
  let data, shoal, admin, cookie

  const send = (method, path, query = {}, { headers, ...rest } = {}) =>
    fetch(`${shoal.http}/_shoal/console/${path}?${new URLSearchParams(query).toString()}`, {
      method,
      headers: { cookie, ...OWN, ...headers },
      ...rest,
    })
  const statusOf = async (...args) => (await send(...args)).status
  const get = async (path, query) => (await send('GET', `data/${path}`, query)).json()
  const trySignIn = ({ accessKey, secretKey }) =>
    send('POST', 'sign-in', {}, { headers: { authorization: `Basic ${btoa(`${accessKey}:${secretKey}`)}` } })
  const signIn = async (key) => (await trySignIn(key)).headers.get('set-cookie').split(';')[0]
  const as = (other) => ({ headers: { cookie: other } })
  const bind = async (name, text, options) => shoal.names.update(name, (await shoal.xml.import(text, options)).ref)

  before(async () => {
    data = mkdtempSync(join(tmpdir(), 'shoal-console-'))
    shoal = await startNode({ data, http: { listen: '127.0.0.1:0' } })
    admin = await shoal.keys.create('admin', { admin: true })
    cookie = await signIn(admin)
    await send('POST', 'data/space', { name: 'sea' })
    await send('PUT', 'data/file', { name: 'sea/secret' }, { body: 'secret' })
  })
  after(() => shoal.close().finally(() => rmSync(data, { recursive: true })))

  describe('a sign-in', () => {
    const read = (options) => statusOf('GET', 'data/download', { name: 'sea/secret' }, options)

    it('gives a cookie that no script can read, and that lacks the secret', async () => {
      const header = (await trySignIn(admin)).headers.get('set-cookie')
      assert.match(header, /; Path=\/_shoal\/;.*; HttpOnly; SameSite=Strict/)
      assert.ok(!header.includes(admin.secretKey))
      assert.equal(await read(), 200)
    })

    it('is refused for a wrong secret, and is not renewed by its own cookie', async () => {
      const response = await trySignIn({ ...admin, secretKey: 'wrong' })
      assert.deepEqual([response.status, response.headers.get('set-cookie')], [403, null])
      assert.doesNotMatch((await send('POST', 'sign-in')).headers.get('set-cookie') ?? '', /shoal_session=\w/)
    })

    it('does not count once its cookie is altered or expired', async () => {
      const endingIn = (seconds) => {
        const endsAt = Math.floor(Date.now() / 1000) + seconds
        const id = 'a'.repeat(16)
        const proof = createHmac('sha256', admin.secretKey).update(
          `shoal session\n${admin.accessKey}\n${endsAt}\n${id}`,
        )
        return `shoal_session=${admin.accessKey}.${endsAt}.${id}.${proof.digest('base64url')}`
      }
      assert.equal(await read(as(endingIn(60))), 200)
      assert.equal(await read(as(endingIn(-1))), 403)
      assert.equal(await read(as(cookie.replace(/\.\d/, '.9'))), 403)
      assert.equal(await read(as(cookie.slice(0, -1))), 403)
    })

    it('ends with its key', async () => {
      const other = await signIn(await shoal.keys.create('brief', { admin: true }))
      await shoal.keys.remove('brief')
      for (const deadlineMs = Date.now() + 5000; (await read(as(other))) !== 403; await sleep(50))
        assert.ok(Date.now() < deadlineMs, 'the cookie still counts')
    })

    it("counts only on the console's own pages", async () => {
      for (const [method, path] of [
        ['PUT', 'console/data/file?name=sea/x'],
        ['PUT', 'api/xml?name=sea/x'],
        ['POST', 'console/sign-out'],
      ]) {
        const response = await fetch(`${shoal.http}/_shoal/${path}`, { method, headers: { cookie }, body: '<a/>' })
        assert.equal(response.status, 403, path)
      }
      for (const site of ['same-site', 'cross-site'])
        assert.equal(await read({ headers: { 'sec-fetch-site': site } }), 403)
      const { headers } = await send('OPTIONS', 'data/file', {}, { headers: { origin: 'http://127.0.0.1:1' } })
      assert.equal(headers.get('access-control-allow-origin'), null)
      assert.equal(headers.get('cross-origin-resource-policy'), 'same-origin')
    })

    it('means nothing to S3', async () => {
      for (const method of ['GET', 'PUT', 'DELETE'])
        assert.equal((await fetch(`${shoal.http}/sea/secret`, { method, headers: { cookie, ...OWN } })).status, 403)
    })

    it('is cleared by signing out', async () => {
      assert.match(
        (await send('POST', 'sign-out', {}, as(await signIn(admin)))).headers.get('set-cookie'),
        /^shoal_session=;.*Max-Age=0/,
      )
    })
  })

  it('keeps a key within its grants', async () => {
    const key = await shoal.keys.create('reader')
    await shoal.keys.grant('reader', 'sea/open/', ['read'])
    await send('PUT', 'data/file', { name: 'sea/open/a' }, { body: '' })
    const reader = as(await signIn(key))
    assert.equal(await statusOf('GET', 'data/download', { name: 'sea/open/a' }, reader), 200)
    const name = 'sea/secret'
    for (const [method, path, query] of [
      ['GET', 'download', { name }],
      ['GET', 'name', { name }],
      ['GET', 'tree', { name, version: 1, path: '' }],
      ['GET', 'diff', { name, from: 1, to: 1 }],
      ['GET', 'rights', { prefix: 'land' }],
      ['PUT', 'file', { name: 'sea/open/a' }],
      ['POST', 'remove', { name: 'sea/open/a', ifVersion: 1 }],
      ['POST', 'space', { name: 'land' }],
    ])
      assert.equal(await statusOf(method, `data/${path as string}`, query, reader), 403, JSON.stringify(path))
  })

  it('removes only the version that was seen, and still gives the earlier ones', async () => {
    const [name, body] = ['sea/big', randomBytes(3_000_000)]
    await send('PUT', 'data/file', { name }, { body })
    await send('PUT', 'data/file', { name }, { body: 'later' })
    assert.equal(await statusOf('POST', 'data/remove', { name, ifVersion: 1 }), 409)
    assert.equal(await statusOf('POST', 'data/remove', { name, ifVersion: 2 }), 200)
    assert.equal(await statusOf('GET', 'data/download', { name }), 404)
    assert.ok(body.equals(await (await send('GET', 'data/download', { name, version: 1 })).bytes()))
  })

  it('removes a name from an available space too', async () => {
    const name = 'camp/list'
    await shoal.spaces.create('camp', { mode: 'available' })
    await send('PUT', 'data/file', { name }, { body: 'tent' })
    assert.equal(await statusOf('POST', 'data/remove', { name, ifVersion: 2 }), 409)
    assert.equal(await statusOf('POST', 'data/remove', { name, ifVersion: 1 }), 200)
    assert.equal(await statusOf('GET', 'data/download', { name }), 404)
  })

  it('says that a value is encrypted, however small', async () => {
    const key = randomBytes(32)
    await bind('sea/sealed.xml', '<a/>', { key })
    await shoal.names.update('sea/sealed', await shoal.files.put(Buffer.from('x'), { key }))
    for (const name of ['sea/sealed.xml', 'sea/sealed']) {
      assert.equal((await get('name', { name })).isEncrypted, true)
      assert.equal((await get('download', { name })).code, 'KEY_NEEDED')
    }
  })
})

describe("a document's outline", () => {
  it('stays small, however large the document', async () => {
    const head = `<!--c--><log><long a="${'v'.repeat(9000)}">${'a &amp; '.repeat(9000)}</long>\n`
    const earlier = await parse(`${head}</log>`)
    const later = await parse(`<!DOCTYPE log>${head.replace('a=', 'b=')}${'<c/>'.repeat(600)}</log>`)
    const { nodes, childCount } = await branchOf(later, { path: [1], offset: 0, limit: 200 })
    assert.deepEqual([childCount, nodes.length, nodes[1].index], [602, 199, 2])
    assert.match(nodes[0].text, /^a & a & .{1,500}…$/)
    assert.ok(nodes[0].attributes[0].value.length < 200)
    await assert.rejects(branchOf(later, { path: [1, 602], offset: 0, limit: 1 }), { code: 'NOT_FOUND' })
    const { differences, total } = await changesOf(earlier, later)
    assert.deepEqual([differences.length, total], [500, 603])
  })
})

describe('a download', () => {
  const PNG = Buffer.from('89504e470d0a1a0a0000000d', 'hex')

  async function download(read, size, options) {
    const server = createServer((request, response) => {
      const call = { request, response, signal: new AbortController().signal }
      sendDownload(call, { read }, { size }, options).catch(() =>
        response.headersSent ? response.destroy() : response.writeHead(503).end(),
      )
    })
    await once(server.listen(0, '127.0.0.1'), 'listening')
    try {
      const response = await fetch(`http://127.0.0.1:${server.address().port}`)
      await response.bytes()
      return response
    } finally {
      server.close()
    }
  }
  const headersOf = async (bytes, options) => (await download(() => [bytes], bytes.length, options)).headers

  it('is shown in place only if it is a raster image, and that was asked for', async () => {
    const kindOf = async (bytes, inlineImage) => {
      const headers = await headersOf(bytes, { fileName: 'a.png', inlineImage })
      return `${headers.get('content-type')} ${headers.get('content-disposition').split(';')[0]}`
    }
    assert.equal(await kindOf(PNG, true), 'image/png inline')
    assert.equal(await kindOf(PNG, false), 'application/octet-stream attachment')
    assert.equal(await kindOf(Buffer.from('<svg/>'), true), 'application/octet-stream attachment')
  })

  it('takes any text as its name', async () => {
    const headers = await headersOf(PNG, { fileName: 'å"\r\n;\u202e\ud800/\'.txt' })
    assert.equal(
      headers.get('content-disposition'),
      `attachment; filename="_________.txt"; filename*=UTF-8''%C3%A5%22__%3B___%27.txt`,
    )
  })

  it('never passes for whole when a read fails', async () => {
    const failingAfter = (pieces) =>
      async function* () {
        yield* pieces
        throw new Error('lost')
      }
    assert.equal((await download(failingAfter([]), 99, { fileName: 'a' })).status, 503)
    await assert.rejects(download(failingAfter([PNG]), 99, { fileName: 'a' }))
  })
})
