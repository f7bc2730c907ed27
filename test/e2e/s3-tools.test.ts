/** Debian's awscli, rclone and restic against a cluster of processes. */
import assert from 'node:assert/strict'
import { execFile } from 'node:child_process'
import { randomBytes } from 'node:crypto'
import { existsSync, mkdirSync, rmSync, writeFileSync } from 'node:fs'
import { dirname } from 'node:path'
import { promisify } from 'node:util'
import { Shell, until } from '../support/shell.ts'

const AWKWARD = [
  'a b',
  'a+b',
  'a%20b',
  'a%2Fb',
  '100%',
  'q?x=1&y=2#z',
  '<b>&amp;"quoted\'',
  'back\\slash',
  'semi;colon,comma=:@$',
  '~tilde*star(1)[2]{3}^`|!',
  ' leading and trailing ',
  '-dash',
  '.hidden',
  'dots.../..x',
  'été/e\u0301te\u0301',
  '日本語/ファイル.txt',
  'עברית/🚀',
  'Case',
  'case',
  'deep/er/and/deep/er/still',
  'long'.repeat(60),
]

describe('the S3 tools that people use', function () {
  this.timeout(300_000)
  const sh = new Shell()
  let nodes, key

  /** A tool sees nothing of this machine's configuration, and no endpoint but a node's. */
  async function tool(name, node, ...args) {
    const env = {
      PATH: process.env.PATH,
      HOME: sh.dir,
      LANG: 'C.UTF-8',
      AWS_EC2_METADATA_DISABLED: 'true',
      AWS_ACCESS_KEY_ID: key.accessKey,
      AWS_SECRET_ACCESS_KEY: key.secretKey,
      AWS_DEFAULT_REGION: 'us-east-1',
      RCLONE_CONFIG_SHOAL_TYPE: 's3',
      RCLONE_CONFIG_SHOAL_PROVIDER: 'Other',
      RCLONE_CONFIG_SHOAL_ENDPOINT: node.http,
      RCLONE_CONFIG_SHOAL_ACCESS_KEY_ID: key.accessKey,
      RCLONE_CONFIG_SHOAL_SECRET_ACCESS_KEY: key.secretKey,
      RESTIC_REPOSITORY: `s3:${node.http}/backups`,
      RESTIC_PASSWORD: 'not a secret',
    }
    const command = existsSync(`/usr/bin/${name}`) ? `/usr/bin/${name}` : name
    const endpoint = name === 'aws' ? ['--endpoint-url', node.http] : []
    return (await promisify(execFile)(command, [...endpoint, ...args], { cwd: sh.dir, env, timeout: 200_000 })).stdout
  }

  function write(path, content) {
    mkdirSync(dirname(sh.path(path)), { recursive: true })
    writeFileSync(sh.path(path), content)
  }
  const assertSame = (a, b) => promisify(execFile)('diff', ['-r', a, b], { cwd: sh.dir })

  before(async () => {
    nodes = (await sh.json(['cluster', 'up', '--dir', 'c', '--groups', '3', '--nodes', '1'])).nodes
    sh.env.SHOAL_CONFIG = sh.path('c/client.yaml')
    key = await sh.json(['key', 'create', 'tools', '--admin'])
    for (const [index, name] of AWKWARD.entries()) write(`folder/${name}`, randomBytes(index * 1000))
    write('folder/in parts.bin', randomBytes(20 * 2 ** 20))
  })
  after(async () => {
    await sh.run(['cluster', 'down', '--dir', 'c'])
    await sh.remove()
  })

  it('syncs a folder with awkward names through the AWS command line, and `shoal` reads it', async () => {
    await tool('aws', nodes[0], 's3', 'mb', 's3://aws')
    await tool('aws', nodes[0], 's3', 'sync', 'folder', 's3://aws')
    assert.equal(await tool('aws', nodes[1], 's3', 'sync', 'folder', 's3://aws'), '')
    await tool('aws', nodes[1], 's3', 'cp', '--recursive', 's3://aws', 's3://aws-missing').then(
      assert.fail,
      ({ stderr }) => assert.match(stderr, /NoSuchBucket/),
    )
    await tool('aws', nodes[2], 's3', 'sync', 's3://aws', 'from-aws')
    await assertSame('folder', 'from-aws')
    await sh.ok(['get', '-r', 'aws', '-o', 'from-shoal'])
    await assertSame('folder', 'from-shoal')

    const url = await tool('aws', nodes[0], 's3', 'presign', 's3://aws/a+b')
    assert.equal((await (await fetch(url.trim())).arrayBuffer()).byteLength, 1000)
    await tool('aws', nodes[0], 's3', 'rb', '--force', 's3://aws')
    assert.equal(await tool('aws', nodes[1], 's3', 'ls'), '')
  })

  it('syncs and checks it with rclone, and checks what `shoal` stored', async () => {
    await tool('rclone', nodes[0], 'sync', '--s3-upload-cutoff', '8M', 'folder', 'shoal:rclone')
    await tool('rclone', nodes[1], 'check', 'folder', 'shoal:rclone')
    rmSync(sh.path('folder/-dash'))
    write('folder/a b', 'changed')
    await tool('rclone', nodes[1], 'sync', 'folder', 'shoal:rclone')
    await tool('rclone', nodes[2], 'move', 'shoal:rclone', 'shoal:moved')
    await tool('rclone', nodes[0], 'check', '--download', 'folder', 'shoal:moved')

    await sh.ok(['put', '-r', 'folder', 'native'])
    await tool('rclone', nodes[2], 'copy', 'shoal:native', 'from-rclone')
    await assertSame('folder', 'from-rclone')
  })

  it('backs up, checks and restores with restic while a group is killed', async () => {
    for (let index = 0; index < 24; index++) write(`folder/bulk/${index}`, randomBytes(4 * 2 ** 20))
    await tool('restic', nodes[0], 'init')
    const leader = (await sh.json(['space', 'show', 'backups'])).voters.find((voter) => voter.leader).node
    const victim = nodes.find(({ name }) => name === leader)
    const [first, second] = nodes.filter((node) => node !== victim)

    const backup = tool('restic', first, 'backup', '--limit-upload', '16384', 'folder')
    const kill = async () => {
      await until(async () => (await tool('rclone', second, 'lsf', '-R', 'shoal:backups/data')) !== '')
      process.kill(victim.pid, 'SIGKILL')
      assert.equal(await tool('rclone', second, 'lsf', 'shoal:backups/snapshots'), '', 'the backup was still running')
    }
    await Promise.all([backup, kill()])
    assert.match(await tool('restic', second, 'check', '--read-data'), /no errors were found/)
    await tool('restic', second, 'restore', 'latest', '--target', 'restored')
    await assertSame('folder', 'restored/folder')
  })
})
