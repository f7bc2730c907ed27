import assert from 'node:assert/strict'
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { consoleRoutes } from '@shoal/console'
import { startNode } from '@shoal/node'
import { apiRoutes } from '../../packages/gateway/src/api/handler.ts'
import { OPERATIONS } from '../../packages/gateway/src/s3/routes.ts'
import { S3Cluster } from '../support/s3.ts'

/** The routes are asked about names under `home/`, in the space `sea`, or `pub` for the kinds that go by its public grant. */
const KINDS = {
  none: { hasKey: false },
  anonymous: { hasKey: false, space: 'pub' },
  stranger: { space: 'pub' },
  read: { rights: ['read'] },
  write: { rights: ['write'] },
  readWrite: { rights: ['read', 'write'] },
  erase: { rights: ['erase'] },
  folder: { rights: ['read', 'write', 'erase'], scope: '/home' },
  neighbour: { rights: ['read', 'write', 'erase'], scope: '/hom' },
  spaceAdmin: { rights: ['admin'] },
  clusterAdmin: { admin: true },
}

const ALL = Object.keys(KINDS)
const but = (kinds, ...others) => kinds.filter((kind) => !others.includes(kind))
const KEYED = but(ALL, 'none', 'anonymous')
const ANY_GRANT = but(ALL, 'none')
const CLUSTER = ['clusterAdmin']
const ADMIN = ['spaceAdmin', ...CLUSTER]
const BOTH = ['readWrite', 'folder', ...ADMIN]
const WRITE = ['write', ...BOTH]
const ERASE = ['erase', 'folder', ...ADMIN]
const HISTORY = ['read', ...BOTH]
const READ = ['anonymous', 'stranger', ...HISTORY]
const [WIKI_READ, WIKI_HISTORY, WIKI_WRITE] = [READ, HISTORY, BOTH].map((kinds) => but(kinds, 'folder'))

const UPLOAD = `uploadId=${'0'.repeat(32)}`
const copyOf = (source) => ({ headers: { 'x-amz-copy-source': source } })
const versioning = (status) => `<VersioningConfiguration><Status>${status}</Status></VersioningConfiguration>`
const deletion = (fields) => ({ body: `<Delete><Object><Key>home/absent</Key>${fields}</Object></Delete>` })
const json = (value) => ({ body: JSON.stringify(value), headers: { 'content-type': 'application/json' } })

/**
 * The operation, the request with `$` for the space, who may make it, and the status that they get. `home/doc` is at
 * version 2, and `home/gone` is removed. No row changes what another finds.
 */
const S3_ROWS = [
  ['ListBuckets', 'GET /', KEYED],
  ['GetBucketLocation', 'GET /$?location=', ANY_GRANT],
  ['GetBucketVersioning', 'GET /$?versioning=', ANY_GRANT],
  ['ListObjectVersions', 'GET /$?prefix=home%2F&versions=', HISTORY],
  ['ListMultipartUploads', 'GET /$?prefix=home%2F&uploads=', HISTORY],
  ['ListObjectsV2', 'GET /$?list-type=2&prefix=home%2F', READ],
  ['ListObjectsV2', 'GET /$?list-type=2&prefix=home', but(READ, 'folder')],
  ['ListObjects', 'GET /$?prefix=home%2F', READ],
  ['HeadBucket', 'HEAD /$', ANY_GRANT],
  ['PutBucketVersioning', 'PUT /$?versioning=', ADMIN, 200, { body: versioning('Enabled') }],
  ['CreateBucket', 'PUT /$', ANY_GRANT, 409],
  ['DeleteObjects', 'POST /$?delete=', WRITE, 200, deletion('')],
  ['DeleteObjects', 'POST /$?delete=', ERASE, 200, deletion('<VersionId>99.99</VersionId>')],
  ['DeleteBucket', 'DELETE /$', ADMIN, 409],
  ['GetObjectTagging', 'GET /$/home/doc?tagging=', READ],
  ['GetObjectTagging', 'GET /$/home/doc?tagging=&versionId=1.1', HISTORY],
  ['GetObjectAttributes', 'GET /$/home/doc?attributes=', READ, 200, { headers: { 'x-amz-object-attributes': 'ETag' } }],
  [
    'GetObjectAttributes',
    'GET /$/home/doc?attributes=&versionId=1.1',
    HISTORY,
    200,
    { headers: { 'x-amz-object-attributes': 'ETag' } },
  ],
  ['ListParts', `GET /$/home/new?${UPLOAD}`, ['read', ...WRITE], 404],
  ['GetObject', 'GET /$/home/doc', READ],
  ['GetObject', 'GET /$/home/doc?versionId=2.2', READ],
  ['GetObject', 'GET /$/home/doc?versionId=1.1', HISTORY],
  ['GetObject', 'GET /$/home/gone?versionId=1.3', HISTORY],
  ['GetObject', 'GET /$/home/never?versionId=1.1', HISTORY, 404],
  ['HeadObject', 'HEAD /$/home/doc', READ],
  ['HeadObject', 'HEAD /$/home/doc?versionId=1.1', HISTORY],
  ['PutObjectTagging', 'PUT /$/home/doc?tagging=', WRITE, 200, { body: '<Tagging><TagSet/></Tagging>' }],
  [
    'PutObjectTagging',
    'PUT /$/home/doc?tagging=&versionId=1.1',
    but(ERASE, 'erase'),
    200,
    { body: '<Tagging><TagSet/></Tagging>' },
  ],
  ['UploadPart', `PUT /$/home/new?partNumber=1&${UPLOAD}`, WRITE, 404, { body: 'x' }],
  ['PutObject', 'PUT /$/home/new', WRITE, 200, { body: 'x' }],
  ['CreateMultipartUpload', 'POST /$/home/new?uploads=', WRITE],
  ['CompleteMultipartUpload', `POST /$/home/new?${UPLOAD}`, WRITE, 400],
  ['DeleteObjectTagging', 'DELETE /$/home/doc?tagging=', WRITE, 204],
  ['DeleteObjectTagging', 'DELETE /$/home/doc?tagging=&versionId=1.1', but(ERASE, 'erase'), 204],
  ['AbortMultipartUpload', `DELETE /$/home/new?${UPLOAD}`, WRITE, 404],
  ['DeleteObject', 'DELETE /$/home/absent', WRITE, 204],
  ['DeleteObject', 'DELETE /$/home/absent?versionId=99.99', ERASE, 204],
  ['DeleteObject', 'DELETE /$/home/absent?versionId=null', ERASE, 204],
  ['UploadPartCopy', `PUT /$/home/new?partNumber=1&${UPLOAD}`, WRITE, 404, copyOf('$/home/doc')],
  ['CopyObject', 'PUT /$/home/new', BOTH, 200, copyOf('$/home/doc')],
  ['CopyObject', 'PUT /$/home/new', but(BOTH, 'folder'), 404, copyOf('$/homestead/doc')],
  ['CopyObject', 'PUT /$/home/new', WRITE, 200, copyOf('pub/home/doc')],
  ['CopyObject', 'PUT /$/home/new', CLUSTER, 200, copyOf('pub/home/doc?versionId=1.1')],
]

const PAGE = 'space=$-wiki&title=Tides'
const NO_PAGE = 'space=$-wiki&title=Absent'
const API_ROWS = [
  ['Health', 'GET health', ALL],
  ['Metrics', 'GET metrics', ALL],
  ['ApiStatus', 'GET api/status', CLUSTER],
  ['ApiSpaces', 'GET api/spaces', KEYED],
  ['ApiNames', 'GET api/names?prefix=$/home/', READ],
  ['ApiNames', 'GET api/names?prefix=$/home', but(READ, 'folder')],
  ['ApiName', 'GET api/name?name=$/home/doc', READ],
  ['ApiName', 'GET api/name?name=$/home/doc&version=2', READ],
  ['ApiName', 'GET api/name?name=$/home/doc&version=1', HISTORY],
  ['ApiName', 'GET api/name?name=$/home/gone&version=1', HISTORY],
  ['ApiHistory', 'GET api/history?name=$/home/doc', HISTORY],
  ['ApiWatch', 'GET api/watch?prefix=$/home/', READ],
  ['ApiWatch', 'GET api/watch?prefix=$/home', but(READ, 'folder')],
  ['ApiWatch', 'GET api/watch?prefix=$/home/&after=0', HISTORY],
  ['ApiWatch', 'GET api/watch?prefix=$/home/', HISTORY, 200, { headers: { 'last-event-id': '1' } }],
  ['ApiXmlImport', 'PUT api/xml?name=$/home/new', WRITE, 200, { body: '<a/>' }],
  ['ApiXmlQuery', 'POST api/xml/query?name=$/home/doc', READ, 200, json({ expression: '1' })],
  ['ApiXmlQuery', 'POST api/xml/query?name=$/home/doc&version=1', HISTORY, 200, json({ expression: '1' })],
  ['ApiXmlUpdate', 'POST api/xml/update?name=$/home/never', BOTH, 404, json({ expression: 'delete node /a/*' })],

  ['ConsoleAsset', 'GET icon.svg', ALL],
  ['ConsoleSession', 'GET console/session', ALL],
  ['ConsoleSignIn', 'POST console/sign-in', ALL],
  ['ConsoleSignOut', 'POST console/sign-out', ALL],
  ['ConsoleCluster', 'GET console/cluster/overview', CLUSTER],
  ['ConsoleNode', 'GET console/cluster/node', CLUSTER, 400],
  ['ConsoleBlocks', 'GET console/cluster/blocks', CLUSTER, 400],
  ['ConsoleLookUp', 'GET console/cluster/lookup', CLUSTER, 400],
  ['ConsoleLocate', 'GET console/cluster/value?name=$/home/doc', CLUSTER],
  ['ConsoleAct', 'POST console/cluster/act', CLUSTER, 409],
  ['ConsoleMakeSpace', 'POST console/data/space?name=$', ADMIN, 409],
  ['ConsoleRights', 'GET console/data/rights?prefix=$', ANY_GRANT],
  ['ConsoleName', 'GET console/data/name?name=$/home/doc', READ],
  ['ConsoleName', 'GET console/data/name?name=$/home/doc&version=1', HISTORY],
  ['ConsoleUpload', 'PUT console/data/file?name=$/home/new', WRITE, 200, { body: 'x' }],
  ['ConsoleDownload', 'GET console/data/download?name=$/home/doc', READ],
  ['ConsoleDownload', 'GET console/data/download?name=$/home/doc&version=1', HISTORY],
  ['ConsoleRemove', 'POST console/data/remove?name=$/home/doc&ifVersion=1', WRITE, 409],
  ['ConsoleTree', 'GET console/data/tree?name=$/home/doc&version=2&path=', READ],
  ['ConsoleTree', 'GET console/data/tree?name=$/home/doc&version=1&path=', HISTORY],
  ['ConsoleDiff', 'GET console/data/diff?name=$/home/doc&from=1&to=2', HISTORY],
  ['ConsoleDiff', 'GET console/data/diff?name=$/home/doc&from=2&to=1', HISTORY],

  ['WikiPage', `GET console/wiki/page?${PAGE}`, WIKI_READ],
  ['WikiMissing', 'POST console/wiki/missing?space=$-wiki', WIKI_READ, 200, json({ titles: [] })],
  ['WikiPages', 'GET console/wiki/pages?space=$-wiki', WIKI_READ],
  ['WikiChanges', 'GET console/wiki/changes?space=$-wiki', WIKI_HISTORY],
  ['WikiSearch', 'GET console/wiki/search?space=$-wiki', WIKI_READ],
  ['WikiLinks', `GET console/wiki/links?${PAGE}`, WIKI_READ],
  ['WikiHistory', `GET console/wiki/history?${PAGE}`, WIKI_HISTORY],
  ['WikiVersion', `GET console/wiki/version?${PAGE}&version=1`, WIKI_HISTORY],
  ['WikiDiff', `GET console/wiki/diff?${PAGE}&from=0&to=1`, WIKI_HISTORY],
  ['WikiSave', 'POST console/wiki/save?space=$-wiki', WIKI_WRITE, 400, json({})],
  ['WikiRestore', `POST console/wiki/restore?${NO_PAGE}&version=1`, WIKI_WRITE, 404],
  ['WikiRename', `POST console/wiki/rename?${NO_PAGE}&to=Other`, WIKI_WRITE, 404],
  ['WikiDelete', `POST console/wiki/delete?${NO_PAGE}`, WIKI_WRITE, 404],
  ['WikiLock', `POST console/wiki/lock?${NO_PAGE}`, WIKI_WRITE, 404],
  ['WikiUnlock', `POST console/wiki/unlock?${NO_PAGE}`, WIKI_WRITE, 404],
  ['WikiDetach', `POST console/wiki/detach?${NO_PAGE}&name=a`, WIKI_WRITE, 404],
  ['WikiAttach', `PUT console/wiki/attach?${NO_PAGE}&name=a`, WIKI_WRITE, 404],
  ['WikiAttachment', `GET console/wiki/attachment?${PAGE}&name=a`, WIKI_READ, 404],
  ['WikiNotices', 'GET console/wiki/notices?space=$-wiki', WIKI_READ],
]

describe('rights', () => {
  let data, shoal
  const keys = {}

  async function s3(key, request, { headers = {}, body } = {}) {
    const [method, path] = request.split(' ')
    if (key) return Object.assign(new S3Cluster(), { urls: [shoal.http], key }).send(method, path, headers, body)
    const response = await fetch(shoal.http + path, { method, headers, body })
    return { status: response.status, headers: Object.fromEntries(response.headers), text: await response.text() }
  }
  async function api(key, request, { headers, body } = {}) {
    const [method, path] = request.split(' ')
    const basic = key && { authorization: `Basic ${btoa(`${key.accessKey}:${key.secretKey}`)}` }
    const response = await fetch(`${shoal.http}/_shoal/${path}`, {
      method,
      body,
      headers: { 'x-shoal-console': '1', ...basic, ...headers },
    })
    if (response.headers.get('content-type') !== 'text/event-stream')
      return { status: response.status, text: await response.text() }
    await response.body.cancel()
    return { status: response.status, text: '' }
  }
  const statusOf = async (...args) => (await s3(...args)).status
  const asAdmin = async (...args) => assert.ok((await statusOf(keys.clusterAdmin, ...args)) < 300)
  const keyWith = async (name, scope, rights) => {
    const key = await shoal.keys.create(name)
    await shoal.keys.grant(name, scope, rights)
    return key
  }

  before(async () => {
    data = mkdtempSync(join(tmpdir(), 'shoal-rights-'))
    shoal = await startNode({ data, http: { listen: '127.0.0.1:0' } })
    for (const [kind, { hasKey = true, rights, scope = '', admin }] of Object.entries(KINDS)) {
      if (hasKey) keys[kind] = await shoal.keys.create(kind, { admin })
      if (rights) for (const space of ['sea', 'sea-wiki']) await shoal.keys.grant(kind, space + scope, rights)
    }
    for (const space of ['pub', 'pub-wiki']) await shoal.keys.grant('anonymous', space, ['read'])
    for (const space of ['sea', 'pub']) {
      for (const [name, text] of [
        ['doc', '<old/>'],
        ['doc', '<new/>'],
        ['gone', '<gone/>'],
      ])
        await shoal.names.update(`${space}/home/${name}`, (await shoal.xml.import(text)).ref)
      await shoal.names.unbind(`${space}/home/gone`)
      const page = { title: 'Tides', text: 'High at noon.', tags: [], base: null, message: '', saveId: 1 }
      assert.equal((await api(keys.clusterAdmin, `POST console/wiki/save?space=${space}-wiki`, json(page))).status, 200)
    }
  })
  after(() => shoal.close().finally(() => rmSync(data, { recursive: true })))

  it('has a row for every route', () => {
    const routes = apiRoutes({ routes: () => consoleRoutes({}) }, {}).map(({ operation }) => operation)
    const rows = [...S3_ROWS, ...API_ROWS].map(([operation]) => operation)
    assert.deepEqual(new Set(rows), new Set([...OPERATIONS, ...routes]))
  })

  for (const [kind, { space = 'sea' }] of Object.entries(KINDS)) {
    it(`lets a caller of the kind "${kind}" use its routes, and no other`, async () => {
      const wrong = []
      const walk = async (send, rows) => {
        for (const [, request, allowed, status = 200, options = {}] of rows) {
          const answer = await send(
            keys[kind],
            ...JSON.parse(JSON.stringify([request, options]).replaceAll('$', space)),
          )
          // A batch delete refuses key by key.
          const got = answer.text.includes('<Code>AccessDenied</Code>') ? 403 : answer.status
          if (got !== (allowed.includes(kind) ? status : 403)) wrong.push([request, options, got, answer.text])
        }
      }
      await Promise.all([walk(s3, S3_ROWS), walk(api, API_ROWS)])
      assert.deepEqual(wrong, [])
    })
  }

  it('does not tell a caller with no key that a name was removed', async () => {
    const markerFor = async (key) => (await s3(key, 'GET /pub/home/gone')).headers['x-amz-delete-marker']
    assert.deepEqual([await markerFor(undefined), await markerFor(keys.clusterAdmin)], [undefined, 'true'])
  })

  it('keeps every version from a key that may write but not erase', async () => {
    const put = async (body) => (await s3(keys.readWrite, 'PUT /sea/backup', { body })).headers['x-amz-version-id']
    const ids = [
      await put('one'),
      await put('two'),
      (await s3(keys.readWrite, 'DELETE /sea/backup')).headers['x-amz-version-id'],
    ]
    const kept = async () => (await s3(keys.read, 'GET /sea?prefix=backup&versions=')).text.match(/<VersionId>/g).length
    for (const id of ids) {
      assert.equal(await statusOf(keys.readWrite, `DELETE /sea/backup?versionId=${id}`), 403)
      const body = `<Delete><Object><Key>backup</Key><VersionId>${id}</VersionId></Object></Delete>`
      assert.match((await s3(keys.readWrite, 'POST /sea?delete=', { body })).text, /AccessDenied/)
    }
    assert.equal(await kept(), 3)
    assert.equal(await statusOf(keys.erase, `DELETE /sea/backup?versionId=${ids[0]}`), 204)
    assert.equal(await kept(), 2)
  })

  it('takes the null version for a plain object, until it is an old one', async () => {
    const writer = await keyWith('writer', 'mixed', ['read', 'write'])
    await asAdmin('PUT /mixed')
    for (const name of ['old', 'current', 'brief']) await s3(writer, `PUT /mixed/${name}`, { body: 'first' })
    assert.equal(await statusOf(writer, 'DELETE /mixed/brief?versionId=null'), 204)
    assert.equal(await statusOf(writer, 'GET /mixed/brief'), 404)

    await asAdmin('PUT /mixed?versioning=', { body: versioning('Enabled') })
    assert.equal((await api(writer, 'PUT api/xml?name=mixed/old', { body: '<a><b/></a>' })).status, 200)
    await asAdmin('PUT /mixed?versioning=', { body: versioning('Suspended') })
    for (const answer of [
      s3(writer, 'PUT /mixed/old', { body: 'x' }),
      s3(writer, 'PUT /mixed/old', copyOf('mixed/current')),
      s3(writer, 'DELETE /mixed/old'),
      s3(writer, 'POST /mixed?delete=', { body: '<Delete><Object><Key>old</Key></Object></Delete>' }),
      api(writer, 'PUT api/xml?name=mixed/old', { body: '<a/>' }),
      api(writer, 'POST api/xml/update?name=mixed/old', json({ expression: 'delete node /a/b' })),
      api(writer, 'PUT console/data/file?name=mixed/old', { body: 'x' }),
      api(writer, 'POST console/data/remove?name=mixed/old&ifVersion=2'),
    ])
      assert.match((await answer).text, /Versioning is suspended/)
    assert.equal((await s3(writer, 'GET /mixed/old?versionId=null')).text, 'first')
    assert.equal(await statusOf(writer, 'PUT /mixed/current', { body: 'x' }), 200)
    await asAdmin('PUT /mixed/old', { body: 'x' })
  })

  it('signs out a copy of the cookie, and no other sign-in', async () => {
    const signIn = async () => {
      const authorization = `Basic ${btoa(`${keys.read.accessKey}:${keys.read.secretKey}`)}`
      const { headers } = await fetch(`${shoal.http}/_shoal/console/sign-in`, {
        method: 'POST',
        headers: { authorization, 'x-shoal-console': '1' },
      })
      return { headers: { cookie: headers.get('set-cookie').split(';')[0] } }
    }
    const [first, second] = [await signIn(), await signIn()]
    const watch = await fetch(`${shoal.http}/_shoal/api/watch?prefix=sea`, first)
    const read = async (cookie) => (await api(undefined, 'GET api/name?name=sea/home/doc', cookie)).status
    assert.equal(await read(first), 200)
    for (const _ of ['once', 'again']) assert.equal((await api(undefined, 'POST console/sign-out', first)).status, 200)
    assert.deepEqual([await read(first), await read(second)], [403, 200])
    assert.match(await watch.text(), /ACCESS_DENIED/)
  })
})
