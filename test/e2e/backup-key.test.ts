/** restic and rclone with a key that may read and write one folder, and not erase. */
import assert from 'node:assert/strict'
import { execFile } from 'node:child_process'
import { mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { promisify } from 'node:util'
import { Shell } from '../support/shell.ts'

describe('a backup key', function () {
  this.timeout(300_000)
  const sh = new Shell()
  let http, key

  /** A tool sees nothing of this machine's configuration, and no endpoint but the node's. */
  async function tool(name, ...args) {
    const env = {
      PATH: process.env.PATH,
      HOME: sh.dir,
      AWS_EC2_METADATA_DISABLED: 'true',
      AWS_ACCESS_KEY_ID: key.accessKey,
      AWS_SECRET_ACCESS_KEY: key.secretKey,
      RCLONE_CONFIG_SHOAL_TYPE: 's3',
      RCLONE_CONFIG_SHOAL_PROVIDER: 'Other',
      RCLONE_CONFIG_SHOAL_ENDPOINT: http,
      RCLONE_CONFIG_SHOAL_ACCESS_KEY_ID: key.accessKey,
      RCLONE_CONFIG_SHOAL_SECRET_ACCESS_KEY: key.secretKey,
      RESTIC_REPOSITORY: `s3:${http}/homes/a`,
      RESTIC_PASSWORD: 'not a secret',
    }
    return (await promisify(execFile)(name, args, { cwd: sh.dir, env, timeout: 200_000 })).stdout
  }

  before(async () => {
    http = (await sh.json(['cluster', 'up', '--dir', 'c', '--groups', '1', '--nodes', '1'])).nodes[0].http
    sh.env.SHOAL_CONFIG = sh.path('c/client.yaml')
    key = await sh.json(['key', 'create', 'backup'])
    const { stderr } = await sh.run(['key', 'grant', 'backup', 'homes/a', '--read', '--write'])
    assert.match(stderr, /there is no space homes/)
    await sh.ok(['space', 'create', 'homes'])
    mkdirSync(sh.path('folder'))
  })
  after(async () => {
    await sh.run(['cluster', 'down', '--dir', 'c'])
    await sh.remove()
  })

  it('backs up, prunes and checks with restic', async () => {
    await tool('restic', 'init')
    for (const text of ['one', 'two']) {
      writeFileSync(sh.path('folder/notes'), text)
      await tool('restic', 'backup', 'folder')
    }
    await tool('restic', 'forget', '--keep-last', '1', '--prune')
    assert.match(await tool('restic', 'check', '--read-data'), /no errors were found/)
  })

  it('overwrites and deletes with rclone, and every version stays', async () => {
    for (const text of ['first', 'the second']) {
      writeFileSync(sh.path('folder/notes'), text)
      await tool('rclone', 'sync', 'folder', 'shoal:homes/a/copy')
    }
    rmSync(sh.path('folder/notes'))
    await tool('rclone', 'sync', 'folder', 'shoal:homes/a/copy')
    assert.equal(await tool('rclone', 'lsf', 'shoal:homes/a/copy'), '')
    await assert.rejects(tool('rclone', 'delete', '--s3-versions', 'shoal:homes/a/copy'), /AccessDenied/)
    await assert.rejects(tool('rclone', 'lsf', 'shoal:homes/ab'), /AccessDenied/)
    await sh.ok(['get', 'homes/a/copy/notes', '--version', '1', '-o', 'first'])
    assert.equal(readFileSync(sh.path('first'), 'utf8'), 'first')
  })
})
