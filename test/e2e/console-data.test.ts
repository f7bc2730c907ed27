import assert from 'node:assert/strict'
import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { mkdtempSync, readFileSync, rmSync } from 'node:fs'
import { createServer } from 'node:http'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { startNode } from '@shoal/node'
import { inspect, launch, signIn } from '../support/browser.ts'

describe("the console's Data section", () => {
  let data, shoal, admin, browser, page

  const open = (view, parameters, on = page) =>
    on.goto(`${shoal.http}/_shoal/#/data/${view}?${new URLSearchParams(parameters).toString()}`)
  const button = (name) => page.getByRole('button', { name, exact: true })
  const link = (name) => page.getByRole('link', { name, exact: true })
  const see = (text) => page.getByText(text).first().waitFor()
  const fileOf = (name, content) => ({ name, mimeType: 'text/html', buffer: Buffer.from(content) })
  const choose = async (files) => {
    const [chooser] = await Promise.all([page.waitForEvent('filechooser'), button('Upload files').press('Enter')])
    await chooser.setFiles(files)
  }
  const download = async (name) => (await Promise.all([page.waitForEvent('download'), button(name).click()]))[0]
  const store = async (text, options) => (await shoal.xml.import(text, options)).ref
  const put = async (name, bytes, options) =>
    shoal.names.update(name, await shoal.files.put(Buffer.from(bytes), options))

  before(async () => {
    data = mkdtempSync(join(tmpdir(), 'shoal-console-'))
    shoal = await startNode({ data, http: { listen: '127.0.0.1:0' } })
    admin = await shoal.keys.create('ada', { admin: true })
    browser = await launch()
    page = await signIn(browser, shoal.http, admin, '#/data')
    page.setDefaultTimeout(20_000)
  })
  afterEach(() => assert.deepEqual(page.faults, []))
  after(async () => {
    await browser?.close()
    await shoal.close()
    rmSync(data, { recursive: true })
  })

  it('makes a space, and uploads to it by the picker and by a drop', async () => {
    await see('No spaces yet')
    await inspect(page, 'data-no-spaces')
    await page.getByLabel('Name of a new space').fill('sea')
    await page.keyboard.press('Enter')
    await see('Nothing here')
    await choose([fileOf('notes.txt', 'first'), fileOf('tides.csv', '')])
    await link('notes.txt').waitFor()
    const dataTransfer = await page.evaluateHandle(
      `{ const t = new DataTransfer(); t.items.add(new File(['second'], 'notes.txt')); t }`,
    )
    await page.locator('.data-drop').dispatchEvent('drop', { dataTransfer })
    await page.getByLabel('Import as XML documents').check()
    await choose([fileOf('crew.xml', '<crew/>'), fileOf('torn.xml', '<crew>')])
    await see('5 of 5 ended, 1 failed')
    await link('crew.xml').waitFor()
    await inspect(page, 'data-folder')
    assert.equal((await shoal.names.lookup('sea/crew.xml')).kind, 'xml')
    await page.getByLabel('Import as XML documents').uncheck()
    await button('Clear').click()
  })

  it('shows the progress of an upload, and binds nothing if it is cancelled', async () => {
    const network = await page.context().newCDPSession(page)
    const limit = (uploadThroughput) =>
      network.send('Network.emulateNetworkConditions', {
        offline: false,
        latency: 0,
        downloadThroughput: -1,
        uploadThroughput,
      })
    await network.send('Network.enable')
    await limit(500_000)
    await choose([fileOf('slow.bin', randomBytes(8 << 20))])
    await see(/[KM]iB of 8.0 MiB/)
    await inspect(page, 'data-progress')
    await button('Cancel sea/slow.bin').click()
    await see('cancelled')
    await limit(-1)
    await button('Clear').click()
    await open('name', { name: 'sea/slow.bin' })
    await see('Nothing is bound here')
  })

  it('downloads any version, leaves a large one to the browser, and removes a name', async () => {
    await open('name', { name: 'sea/notes.txt' })
    const first = await download('Download version 1')
    assert.deepEqual([first.suggestedFilename(), readFileSync(await first.path(), 'utf8')], ['notes.txt', 'first'])
    assert.equal(await link('Where its blocks are').getAttribute('href'), '#/cluster/value?name=sea%2Fnotes.txt')
    await inspect(page, 'data-file')
    page.once('dialog', (dialog) => dialog.accept())
    await button('Remove').click()
    await link('tides.csv').waitFor()
    assert.equal(await link('notes.txt').count(), 0)

    const bytes = Buffer.alloc(33 << 20, 'fish')
    await put('sea/sonar.bin', bytes)
    await open('name', { name: 'sea/sonar.bin' })
    const large = await download('Download')
    assert.match(large.url(), /^http:/)
    assert.ok(bytes.equals(readFileSync(await large.path())))
    await button('Clear').click()
  })

  it('pages through a folder, and recovers from a failure', async () => {
    await Promise.all(Array.from({ length: 55 }, (_, index) => put(`sea/days/${100 + index}`, 'x')))
    await page.route('**/api/names*', (route) => route.abort(), { times: 1 })
    await open('folder', { prefix: 'sea/days/' })
    await see('does not answer')
    await inspect(page, 'data-failure')
    await button('Try again').click()
    await button('Next').click()
    await link('154').waitFor()
    await inspect(page, 'data-paged')
    await button('Previous').click()
    await link('100').waitFor()
  })

  it('walks a million children by keyboard, queries them and diffs them', async () => {
    const rows = Array.from({ length: 1_000_000 }, (_, index) =>
      index % 1000 === 0 ? `<haul n="${index}"><catch kg="12">cod</catch><catch kg="7">eel</catch></haul>` : '<calm/>',
    )
    const ref = await store(`<log boat="Sprat">${rows.join('')}</log>`)
    await shoal.names.update('sea/log', ref)
    const edited = await (
      await shoal.xml.load(ref)
    ).update(`(replace value of node /log/@boat with 'Skate', delete node /log/haul[1000]/catch[2])`)
    await shoal.names.update('sea/log', await shoal.xml.save(edited))

    const focused = (text) => page.locator('[role=treeitem]:focus', { hasText: text }).waitFor()
    const press = async (key, text) => (await page.keyboard.press(key), focused(text))
    await open('name', { name: 'sea/log' })
    await see('999,900 more')
    await page.getByRole('treeitem').first().focus()
    await press('End', 'Show later')
    await press('Enter', '<calm/>')
    await see('Show earlier children (100 more)')
    await page.getByLabel('Child of log').fill('999001')
    await press('Enter', 'n="999000"')
    await page.keyboard.press('ArrowRight')
    await see('<catch')
    await press('ArrowRight', 'cod')
    await press('ArrowLeft', 'n="999000"')
    assert.ok((await page.getByRole('treeitem').count()) < 110)
    await press('Home', '1,000,000 children')

    const ask = async (expression) => (
      await page.getByLabel('XPath or XQuery').fill(expression),
      page.keyboard.press('Control+Enter')
    )
    await ask('/log[')
    await page.getByRole('alert').waitFor()
    await ask('/log/haul[2]/catch')
    await see('2 results')
    await inspect(page, 'data-document')
    await link('Diff of version 2').click()
    await see('2 differences')
    assert.deepEqual(await page.locator('del').allTextContents(), ['Sprat', '<catch kg="7">eel</catch>'])
    await inspect(page, 'data-diff')
  })

  it('shows concurrent versions and encrypted values for what they are', async () => {
    const space = 'field'
    await shoal.spaces.create(space, { mode: 'available' })
    await shoal.names.update('field/log', await store('<a>0</a>', { space }))
    await shoal.names.modify('field/log', async () => {
      await shoal.names.update('field/log', await store('<a>1</a>', { space }))
      return store('<a>2</a>', { space })
    })
    await open('folder', { prefix: space })
    await link('log').click()
    await see('2 concurrent versions')
    await link('Version 2').waitFor()
    await inspect(page, 'data-concurrent')
    await link('Version 2').click()
    await page.getByRole('treeitem').waitFor()

    await put('sea/sealed', 'secret', { key: randomBytes(32) })
    await open('name', { name: 'sea/sealed' })
    await see('This value is encrypted')
    await link('Version 1').waitFor()
    await inspect(page, 'data-encrypted')
  })

  it('lets a key get to the one prefix that it may read, and sign out', async () => {
    const key = await shoal.keys.create('bo')
    await shoal.keys.grant('bo', 'sea/days/', ['read'])
    const other = await signIn(browser, shoal.http, key)
    await other.getByRole('link', { name: 'sea', exact: true }).waitFor()
    await inspect(other, 'data-spaces')
    await other.getByRole('link', { name: 'sea', exact: true }).click()
    await other.getByText('may not list').waitFor()
    await inspect(other, 'data-no-grant')
    await other.getByLabel('Folder, or the start of a name').fill('days/')
    await other.keyboard.press('Enter')
    await other.getByRole('link', { name: '100' }).waitFor()
    assert.equal(await other.getByText('Upload files').count(), 0)

    await other.getByRole('button', { name: 'Sign out' }).click()
    await other.getByLabel('Access key').fill(key.accessKey)
    await other.getByLabel('Secret key').fill('wrong')
    await other.keyboard.press('Enter')
    await other.getByRole('alert').waitFor()
    await inspect(other, 'sign-in')
    await other.context().close()
  })

  it("never runs a user's names or files", async () => {
    const script = `<script>localStorage.ran = 1; console.log('ran')</script>`
    const markup = `<img src=x onerror="localStorage.ran=1">`
    const files = {
      [`${markup}.html`]: `<p>page</p>${script}`,
      'a.svg': `<svg xmlns="http://www.w3.org/2000/svg">${script}</svg>`,
      'a.xml': `<html xmlns="http://www.w3.org/1999/xhtml">${script}<p><![CDATA[${markup}]]></p></html>`,
    }
    await open('folder', { prefix: 'sea/web/' })
    await choose(Object.entries(files).map(([name, content]) => fileOf(name, content)))
    await see('3 of 3 ended')
    await link(`${markup}.html`).click()
    await download('Download')
    await shoal.names.update('sea/web/document', await store(files['a.xml']))
    await open('name', { name: 'sea/web/document' })
    await page.getByRole('treeitem', { name: markup }).waitFor()
    assert.equal(await page.locator('main :is(img, script)').count(), 0)

    await shoal.keys.grant('anonymous', 'sea/web/', ['read'])
    const tab = await page.context().newPage()
    const logged = []
    tab.on('console', (message) => logged.push(message.text()))
    for (const file of [...Object.keys(files), 'document']) {
      const key = `web/${encodeURIComponent(file)}`
      const saved = tab.waitForEvent('download')
      await assert.rejects(
        tab.goto(`${shoal.http}/_shoal/console/data/download?name=sea/${key}`),
        /Download is starting/,
      )
      await saved
      assert.equal((await tab.goto(`${shoal.http}/sea/${key}`)).status(), 200)
      assert.equal(await tab.evaluate('origin'), 'null')
    }
    await tab.close()
    assert.ok(!logged.includes('ran'))
    assert.equal(await page.evaluate('localStorage.length'), 0)
  })

  it('lets a page on another port neither write nor read', async () => {
    const root = `${shoal.http}/_shoal/`
    const [remove, read] = [`${root}console/data/remove?name=sea/tides.csv&ifVersion=1`, `${root}api/names?prefix=sea`]
    const server = createServer((_, response) =>
      response.setHeader('Content-Type', 'text/html').end(`<iframe src="${root}"></iframe>
        <iframe src="${read}"></iframe><form method="post" action="${remove}"></form>`),
    )
    await once(server.listen(0, '127.0.0.1'), 'listening')
    const tab = await page.context().newPage()
    try {
      await tab.goto(`http://127.0.0.1:${server.address().port}/`)
      for (const frame of tab.frames().slice(1)) assert.doesNotMatch(frame.url(), /_shoal/)
      const outcomes = await tab.evaluate(`Promise.all([
        ['${remove}', { method: 'POST' }],
        ['${remove}', { method: 'POST', headers: { 'X-Shoal-Console': '1' } }],
        ['${remove}', { method: 'POST', headers: { 'X-Shoal-Console': '1' }, mode: 'no-cors' }],
        ['${root}console/data/file?name=sea/tides.csv', { method: 'PUT', body: 'x' }],
        ['${root}console/sign-out', { method: 'POST', mode: 'no-cors' }],
        ['${read}', {}],
        ['${read}', { mode: 'no-cors' }],
      ].map(([url, init]) => fetch(url, { credentials: 'include', ...init }).then(() => 'answered', () => 'blocked')))`)
      assert.deepEqual(new Set(outcomes), new Set(['blocked']))
      const [posted] = await Promise.all([tab.waitForResponse(remove), tab.evaluate(`document.forms[0].submit()`)])
      assert.equal(posted.status(), 403)
      assert.match((await posted.request().allHeaders()).cookie, /shoal_session/)
    } finally {
      await tab.close()
      server.close()
    }
    assert.equal((await shoal.names.lookup('sea/tides.csv')).version, 1)
    assert.equal((await page.evaluate(`fetch('console/session').then((answer) => answer.json())`)).user.name, 'ada')
  })
})
