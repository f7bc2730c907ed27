/** Two people and one wiki, in Chromium, on a cluster of three groups of processes. */
import assert from 'node:assert/strict'
import { readFileSync } from 'node:fs'
import { inspect, launch, signIn } from '../support/browser.ts'
import { Shell, until } from '../support/shell.ts'

const HOME = `Notes that the **three sites** share. Start with the [[Handbook]], or plan the [[Offsite|next offsite]].

## Rota

| site | on call | hours |
| --- | --- | --: |
| Paris | Ada | 40 |

> Ask before you restart a node.

- Lunch is at noon.
- Run \`shoal status\` first.`
const SCRIPT = '<img src=x onerror="window.ran=1"><script>window.ran=1</script>'

describe('the wiki', function () {
  this.timeout(120_000)
  const sh = new Shell()
  let nodes, browser, ada, bob, bobsKey

  const open = (page, view, parameters) =>
    page.evaluate(`location.hash = ${JSON.stringify(`#/wiki/${view}?${new URLSearchParams(parameters)}`)}`)
  const see = (page, text) => page.getByText(text).first().waitFor()
  const read = (page, text) => page.locator('article').getByText(text).first().waitFor()
  const press = (page, name) => page.getByRole('button', { name, exact: true }).click()
  const follow = (page, name) => page.getByRole('link', { name, exact: true }).first().click()
  const source = (page) => page.getByLabel('Text', { exact: true })
  async function edit(page, title, change) {
    await open(page, 'edit', { title })
    await source(page).fill(change(await source(page).inputValue()))
  }
  async function save(page) {
    await page.keyboard.press('Control+Enter')
    await page.locator('article').waitFor()
  }
  async function search(page, words) {
    await page.getByRole('searchbox').fill(words)
    await page.keyboard.press('Enter')
  }

  before(async () => {
    nodes = (await sh.json(['cluster', 'up', '--dir', 'c', '--groups', '3', '--nodes', '1'])).nodes
    sh.env.SHOAL_CONFIG = sh.path('c/client.yaml')
    const adasKey = await sh.json(['key', 'create', 'ada', '--admin'])
    bobsKey = await sh.json(['key', 'create', 'bob'])
    await sh.ok(['key', 'grant', 'bob', 'wiki', '--read', '--write'])
    browser = await launch()
    ada = await signIn(browser, nodes[0].http, adasKey, '#/wiki')
    bob = await signIn(browser, nodes[1].http, bobsKey, '#/wiki')
    for (const page of [ada, bob]) page.on('dialog', (dialog) => dialog.accept())
  })
  afterEach(() => assert.deepEqual([...ada.faults, ...bob.faults], []))
  after(async () => {
    await browser?.close()
    await sh.run(['cluster', 'down', '--dir', 'c'])
    await sh.remove()
  })

  it('shows one user the page that the other writes, as it is saved', async () => {
    await see(bob, 'There is no page with this title yet')
    await see(ada, 'Create it')
    await inspect(ada, 'wiki-empty')
    await follow(ada, 'Create it')
    await source(ada).fill(HOME)
    await ada.getByLabel('Tags').fill('guide, équipe')
    await ada.getByLabel('Preview').getByRole('table').waitFor()
    await inspect(ada, 'wiki-editor')
    await save(ada)
    await read(bob, 'Lunch is at noon.')

    await bob.locator('.wiki-missing', { hasText: 'Handbook' }).waitFor()
    await follow(ada, 'New page')
    await ada.getByLabel('Title').fill('Handbook')
    await inspect(ada, 'wiki-new')
    await ada.keyboard.press('Enter')
    await source(ada).fill('Feed the herring daily, and write it down on [[Home]]. 東京の手引き')
    await save(ada)
    await see(bob, 'ada created Handbook')
    await bob.locator('.wiki-missing', { hasText: 'Handbook' }).waitFor({ state: 'detached' })
    await inspect(bob, 'wiki-page')
  })

  it('merges edits to different parts', async () => {
    await edit(ada, 'Home', (text) => text.replace('| 40 |', '| 35 |'))
    await edit(bob, 'Home', (text) => `${text}\n- Water the plants.`)
    await ada.getByLabel('What changed').fill('Shorten the week')
    await save(ada)
    await see(bob, 'ada has saved this page since you began')
    await save(bob)
    await see(bob, 'Saved, and merged')
    for (const page of [ada, bob]) await Promise.all([read(page, '35'), read(page, 'Water the plants.')])
  })

  it('shows a true conflict, and keeps both texts through a reload', async () => {
    await edit(ada, 'Home', (text) => text.replace('at noon', 'at one'))
    await edit(bob, 'Home', (text) => text.replace('at noon', 'on the roof'))
    await save(ada)
    await press(bob, 'Save')
    await see(bob, 'Conflict 1 of 1')
    await bob.reload()
    await see(bob, 'This is the draft that you left')
    await bob.keyboard.press('Control+s')
    await see(bob, 'Conflict 1 of 1')
    assert.deepEqual(await bob.locator('figure pre').allTextContents(), [
      '- Lunch is on the roof.',
      '- Lunch is at one.',
    ])
    await inspect(bob, 'wiki-conflict')
    await save(bob)
    await Promise.all([read(ada, 'on the roof'), read(ada, 'at one')])
  })

  it('compares and restores versions', async () => {
    await follow(bob, 'History')
    await see(bob, 'Shorten the week')
    await inspect(bob, 'wiki-history')
    await bob.getByLabel('From version').fill('1')
    await bob.keyboard.press('Enter')
    await bob.locator('ins', { hasText: 'Water the plants.' }).waitFor()
    await inspect(bob, 'wiki-diff')
    await follow(bob, 'History')
    await follow(bob, 'Version 3')
    await see(bob, 'Restore this version')
    await inspect(bob, 'wiki-version')
    await press(bob, 'Restore this version')
    await read(ada, 'Lunch is at noon.')
  })

  it('keeps a draft through a lock, a lost answer and an ended sign-in', async () => {
    await edit(ada, 'Handbook', (text) => text)
    await press(ada, 'Lock')
    await edit(bob, 'Handbook', (text) => `${text}\n\nBob was here.`)
    await see(bob, 'ada has locked this page')
    await press(bob, 'Save')
    await see(bob, 'so nothing was changed')
    await inspect(bob, 'wiki-locked')
    await press(ada, 'Discard')
    await bob.getByText('ada has locked this page').waitFor({ state: 'detached' })

    await bob.context().clearCookies()
    await bob.keyboard.press('Control+Enter')
    await bob.getByLabel('Access key').fill(bobsKey.accessKey)
    await bob.getByLabel('Secret key').fill(bobsKey.secretKey)
    await press(bob, 'Sign in')
    await see(bob, 'This is the draft that you left')

    await bob.route('**/wiki/save', (route) => route.fetch().then(() => route.abort()), { times: 1 })
    await press(bob, 'Save')
    await see(bob, 'it is safe to save again')
    await read(ada, 'Bob was here.')
    await save(bob)
    assert.equal(await bob.getByText('Bob was here.').count(), 1)
  })

  it('keeps an edit of a page that is renamed or deleted meanwhile', async () => {
    await edit(bob, 'Handbook', (text) => `${text}\n\nRenamed under me.`)
    await press(ada, 'Rename')
    await ada.getByLabel('New title').fill('Guides/Handbook v1.0')
    await ada.keyboard.press('Enter')
    await see(bob, 'ada has renamed this page')
    await save(bob)
    await read(ada, 'Renamed under me.')

    await edit(bob, 'Guides/Handbook v1.0', (text) => `${text}\n\nDeleted under me.`)
    await press(ada, 'Delete')
    await see(ada, 'This page was deleted by ada')
    await press(bob, 'Save')
    await press(bob, 'Create it again')
    await read(ada, 'Deleted under me.')
    await open(ada, 'page', { title: 'Handbook' })
    await see(ada, 'Redirected from Handbook')
  })

  it('finds pages by word, tag, link and time', async () => {
    await search(bob, 'herring')
    await bob.locator('mark', { hasText: 'herring' }).waitFor()
    await inspect(bob, 'wiki-search')
    await search(bob, '東京')
    await bob.locator('mark', { hasText: '東京' }).waitFor()
    await search(bob, 'walrus')
    await see(bob, 'No page was found')
    await follow(bob, 'Recent changes')
    await see(bob, 'Restored version 3')
    await inspect(bob, 'wiki-changes')
    await follow(bob, 'All pages')
    await see(bob, 'redirects to')
    await inspect(bob, 'wiki-pages')
    await follow(bob, 'équipe')
    await see(bob, 'Pages tagged')
    await bob.locator('.wiki-title', { hasText: 'Home' }).click()
    await follow(bob, 'What links here')
    await see(bob, 'Guides/Handbook v1.0')
    await inspect(bob, 'wiki-links')
    await open(bob, 'history', { title: 'Nowhere' })
    await bob.getByRole('alert').waitFor()
    await inspect(bob, 'wiki-error')
  })

  it("runs nobody's script, from a page, a title, a tag, a message or a file", async () => {
    const links = '[a](javascript:window.ran=1) [b](data:text/html,x) [c](//example.org) <javascript:window.ran=1>'
    const images = '![photo](<a photo.png>) ![drawing](x.svg) ![far](https://example.org/x.png)'
    await edit(bob, SCRIPT, () => `${SCRIPT} [[${SCRIPT}]] ${links}\n\n${images}`)
    await bob.getByLabel('Tags').fill(SCRIPT)
    await bob.getByLabel('What changed').fill(SCRIPT)
    await save(bob)
    const svg = '<svg xmlns="http://www.w3.org/2000/svg" onload="window.ran=1"/>'
    const files = { 'x.svg': svg, 'x.xml': svg, '<img src=x onerror=ran=1>.html': SCRIPT }
    files['a photo.png'] = await bob.locator('.brand').screenshot()
    await bob
      .locator('[type=file]')
      .setInputFiles(
        Object.entries(files).map(([name, text]) => ({ name, mimeType: 'text/html', buffer: Buffer.from(text) })),
      )
    await bob.getByRole('link', { name: 'a photo.png' }).waitFor()
    await until(() => bob.getByAltText('photo').evaluate((image) => image.naturalWidth))

    await open(ada, 'page', { title: SCRIPT })
    for (const name of Object.keys(files).slice(0, 3)) {
      const href = await ada.getByRole('link', { name, exact: true }).evaluate((link) => link.href)
      const [download] = await Promise.all([
        ada.waitForEvent('download'),
        ada.evaluate(`location = "${href}&inline=true"`),
      ])
      assert.equal(readFileSync(await download.path(), 'utf8'), files[name])
    }
    await inspect(ada, 'wiki-attachments')
    const hosts = await ada.locator('article a').evaluateAll((all) => all.map((link) => link.origin))
    assert.deepEqual([...new Set(hosts)], [new URL(nodes[0].http).origin, 'https://example.org'])
    for (const [view, parameters] of [
      ['history', { title: SCRIPT }],
      ['diff', { title: SCRIPT, from: 0, to: 1 }],
      ['changes'],
      ['search', { words: 'onerror' }],
    ]) {
      await open(ada, view, parameters)
      await ada.locator('.wiki-list, .wiki-diff').getByText(SCRIPT).first().waitFor()
      assert.equal(await ada.locator('main script, main [onerror]').count(), 0)
    }
    for (const page of [ada, bob]) assert.equal(await page.evaluate('window.ran'), undefined)
  })

  it('goes on through the death of the third group, which the cluster page shows', async () => {
    await open(ada, 'page', { title: 'Home' })
    await edit(bob, 'Home', (text) => `${text}\n\nThe narwhal outlived a site.`)
    process.kill(nodes[2].pid, 'SIGKILL')
    await save(bob)
    await read(ada, 'The narwhal outlived a site.')
    await search(ada, 'narwhal')
    await ada.locator('mark', { hasText: 'narwhal' }).waitFor()
    await edit(ada, 'Home', (text) => `Two sites are enough.\n\n${text}`)
    await save(ada)
    await read(bob, 'Two sites are enough.')

    await follow(ada, 'Cluster')
    await see(ada, `Group ${nodes[2].group} is down.`)
    await inspect(ada, 'wiki-cluster')
  })
})
