import assert from 'node:assert/strict'
import { randomBytes } from 'node:crypto'
import { inspect, launch, signIn } from '../support/browser.ts'
import { Shell } from '../support/shell.ts'

describe("the console's Cluster section", function () {
  this.timeout(120_000)
  let shell, browser, page, key, nodes

  const group = (name) => page.getByRole('region', { name: `Group ${name}` })
  const shows = (name, state) => group(name).locator('header').getByText(state, { exact: true }).waitFor()
  const press = async (role, name) => {
    await page.getByRole(role, { name, exact: true }).first().focus()
    await page.keyboard.press('Enter')
  }
  const act = async (name) => {
    const answer = page.waitForResponse(/cluster\/act/)
    await press('button', name)
    assert.equal((await answer).status(), 200)
    await page.getByRole('status').waitFor({ state: 'detached' })
  }
  const ask = (node, body) =>
    fetch(`${node.http}/_shoal/console/cluster/act`, {
      method: 'POST',
      headers: {
        authorization: `Basic ${btoa(`${key.accessKey}:${key.secretKey}`)}`,
        'content-type': 'application/json',
      },
      body: JSON.stringify(body),
    }).then(({ status }) => status)

  before(async () => {
    shell = new Shell()
    ;({ nodes } = await shell.json(['cluster', 'up', '--dir', 'c', '--groups', '3']))
    shell.env.SHOAL_CONFIG = shell.path('c/client.yaml')
    key = await shell.json(['key', 'create', 'ada', '--admin'])
    await shell.ok(['put', '-', 'films/tide.bin'], randomBytes(20 * 2 ** 20))
    browser = await launch()
    page = await signIn(browser, nodes[0].http, key)
  })
  afterEach(() => assert.deepEqual(page.faults, []))
  after(async () => {
    await browser?.close()
    await shell.run(['cluster', 'down', '--dir', 'c'])
    await shell.remove()
  })

  it("shows a node's tables, and its blocks a page at a time", async () => {
    await page.getByRole('img', { name: 'g1 is up, g2 is up, g3 is up' }).waitFor()
    await inspect(page, 'cluster')
    await press('link', 'g2n1')
    await page.getByRole('heading', { name: 'Node g2n1' }).waitFor()
    await page
      .getByText(/is next at \d+ positions/)
      .nth(1)
      .waitFor()
    await page.locator('tbody tr').first().waitFor()
    await inspect(page, 'cluster-node')
  })

  it('draws the path of a look-up, and says what is wrong with one', async () => {
    await press('link', 'Look up from here')
    await page.getByLabel('Ref, name or slot').fill('70000')
    await page.keyboard.press('Enter')
    await page.getByRole('alert').getByText('slots go from 0 to 65535').waitFor()
    await page.getByLabel('Ref, name or slot').fill('films/tide.bin')
    await page.keyboard.press('Enter')
    await page.getByRole('list', { name: 'Steps' }).getByText('g2n1').waitFor()
    assert.equal(await page.locator('.route .to-holder').count(), 3)
    await inspect(page, 'cluster-lookup')
  })

  it("shows where a value's blocks are", async () => {
    await page.goto(`${nodes[0].http}/_shoal/#/cluster/value?name=films/tide.bin&version=1`)
    await page.getByText(/\d+ blocks, with \d+ copies on 3 nodes/).waitFor()
    await inspect(page, 'cluster-value')
    await press('button', 'Next')
    await page.getByText('Page 2').waitFor()
  })

  it('shows the death of a group, and goes on working', async () => {
    await act('Kill g3')
    await page.getByText(/copies on 2 nodes/).waitFor()
    await press('link', 'Health')
    await page.getByText('Group g3 is down.').waitFor({ timeout: 15_000 })
    await page.getByText(/blocks lack copies/).waitFor()
    await inspect(page, 'cluster-dead')
  })

  it('starts, adds and stops nodes', async () => {
    await act('Start g3')
    await shows('g3', 'up')
    await page.getByLabel('Group, old or new').fill('g2')
    await act('Add')
    await act('Stop g2n2')
    await page.getByRole('button', { name: 'Start g2n2' }).waitFor()
  })

  it('refuses a target that the cluster lacks, and a second action at once', async () => {
    for (const target of ['g9', '--help', '../g1', 'g1; true'])
      assert.equal(await ask(nodes[0], { verb: 'kill', target }), 400)
    const both = await Promise.all(nodes.slice(0, 2).map((node) => ask(node, { verb: 'stop', target: 'g2n2' })))
    assert.deepEqual(
      both.sort((a, b) => a - b),
      [200, 409],
    )
  })

  it('kills the node that serves the page, and leads to another', async () => {
    // The catalog's voter in g2 may have moved to this node, and then it could not spare g1n1 too.
    await act('Start g2n2')
    await act('Kill g1n1')
    await page.getByRole('alert').getByText('this node does not answer').waitFor()
    await inspect(page, 'cluster-gone')
    await press('link', 'Console of g3n1')
    await page.getByRole('button', { name: 'Start g1n1' }).waitFor()
  })
})
