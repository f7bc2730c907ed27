/** Drives the console in the Chromium that is on the PATH, or that `CHROMIUM` names. */
import assert from 'node:assert/strict'
import { existsSync, mkdirSync } from 'node:fs'
import { delimiter, join } from 'node:path'
import { chromium } from 'playwright-core'

const SIZES = { wide: { width: 1280, height: 800 }, narrow: { width: 390, height: 800 } }

export function launch() {
  const candidates = process.env.PATH.split(delimiter).flatMap((folder) =>
    ['chromium', 'chromium-browser'].map((name) => join(folder, name)),
  )
  const executablePath = process.env.CHROMIUM ?? candidates.find((path) => existsSync(path))
  assert.ok(executablePath, 'install chromium, or set CHROMIUM to its path')
  const args = [
    '--disable-gpu',
    '--disable-quic',
    '--disable-background-networking',
    '--disable-component-update',
    '--disable-sync',
  ]
  // It can resolve no name, so nothing leaves this machine.
  return chromium.launch({
    executablePath,
    args: [...args, '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1'],
  })
}

/** A browser profile of its own, signed in at a node with the keyboard. `page.faults` has the script errors that it meets. */
export async function signIn(browser, http, { accessKey, secretKey }, hash = '') {
  const page = await (await browser.newContext({ viewport: SIZES.wide })).newPage()
  page.setDefaultTimeout(60_000)
  page.faults = []
  page.on('pageerror', (error) => page.faults.push(error.message))
  await page.goto(`${http}/_shoal/${hash}`)
  await page.getByLabel('Access key').fill(accessKey)
  await page.keyboard.press('Tab')
  await page.keyboard.type(secretKey)
  await page.keyboard.press('Enter')
  await page.getByRole('button', { name: 'Sign out' }).waitFor()
  return page
}

/** Checks that the page needs no sideways scrolling, wide or narrow. With `SCREENSHOTS=FOLDER`, also saves both. */
export async function inspect(page, name) {
  for (const size of ['narrow', 'wide']) {
    await page.setViewportSize(SIZES[size])
    const width = await page.evaluate('document.documentElement.scrollWidth')
    if (process.env.SCREENSHOTS) {
      mkdirSync(process.env.SCREENSHOTS, { recursive: true })
      await page.screenshot({ path: join(process.env.SCREENSHOTS, `${name}-${size}.png`), fullPage: true })
    }
    assert.ok(width <= SIZES[size].width, `${name} is ${width} pixels wide in a ${size} window`)
  }
}
