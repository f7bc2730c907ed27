import assert from 'node:assert/strict'
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { homedir, tmpdir } from 'node:os'
import { join } from 'node:path'
import { loadConfig } from '../src/index.ts'

describe('a configuration', () => {
  let dir
  before(() => {
    dir = mkdtempSync(join(tmpdir(), 'shoal-config-'))
    writeFileSync(join(dir, 'secret'), '\ufeffopen sesame\r\n')
  })
  after(() => rmSync(dir, { recursive: true }))

  async function load(content) {
    writeFileSync(join(dir, 'shoal.yaml'), content)
    const { error: _, ...config } = await loadConfig(join(dir, 'shoal.yaml'))
    return JSON.parse(JSON.stringify(config))
  }

  const full = `group: Besançon
data: ./data
listen: 127.0.0.1:7400
bootstrap: [lyon.example:7400]
cluster: 00123e4567890123456789012345678901
secret: { file: ./secret }
capacity: 500GB
merit: { bandwidth: 5, cpu: 2 }
replication: { groups: 3, perGroup: 1 }
repair: { after: 10m }
`

  it('is read with its units, and with paths relative to the file', async () => {
    assert.deepEqual(await load(full), {
      group: 'Besançon',
      data: join(dir, 'data'),
      listen: '/ip4/127.0.0.1/tcp/7400',
      bootstrap: ['/dns/lyon.example/tcp/7400'],
      cluster: '00123e4567890123456789012345678901',
      secret: 'open sesame',
      capacity: 500e9,
      merit: { bandwidth: 5, cpu: 2 },
      replication: { groups: 3, perGroup: 1 },
      repair: { after: 600_000 },
    })
  })

  it('is the same however an editor saved it', async () => {
    const utf16 = Buffer.from(`\ufeff${full}`, 'utf16le')
    const variants = [
      `\ufeff${full}`,
      full.replaceAll('\n', '\r\n'),
      full.replaceAll('\n', '\r'),
      full.normalize('NFD'),
    ]
    for (const variant of [...variants, utf16, Buffer.from(utf16).swap16()])
      assert.deepEqual(await load(variant), await load(full))
  })

  it('keeps a secret that looks like a number, and takes an empty key as left out', async () => {
    const config = await load('data: d\nsecret: 0123456789012345678901\nbootstrap:\nlisten: ~\ngroup: null\n')
    assert.deepEqual(config, { data: join(dir, 'd'), secret: '0123456789012345678901', bootstrap: [] })
  })

  it('takes ~/ as the home folder', async () => {
    assert.equal((await load('data: ~/shoal')).data, join(homedir(), 'shoal'))
  })

  const wrong = [
    ['', /needs `data`/],
    ['- a', /must be a mapping/],
    ['data: d\n\tgroup: a', /line 2: this is not valid YAML/],
    ['data: d\ngroup:\u00a0a\nname: b', /line 2: a no-break space follows the colon/],
    ['data: d\ngroup:\u00a0a', /line 2: a no-break space follows the colon/],
    ['data: d\ndata: e', /line 2: this is not valid YAML/],
    ['data: d\n---\ndata: e', /more than one document/],
    ['data: d\nbootsrap: []', /line 2: `bootsrap` is not a known key\. Did you mean `bootstrap`\?/],
    ['data: d\nreplication:\n  pergroup: 2', /line 3: `replication\.pergroup`.*`perGroup`\?/],
    ['data: d\nreplication: 3', /line 2: `replication` must be a mapping, such as/],
    ['data: d\nreplication: { groups: 0 }', /`replication\.groups` must be a whole number from 1 to 10/],
    ['data: d\ncapacity: lots', /line 2: `capacity` must be a size such as 500GB/],
    ['data: d\nrepair: { after: 10 }', /`repair\.after` must be a time with its unit/],
    ['data: d\nlisten: 7400', /line 2: `listen`.*127\.0\.0\.1:7400/],
    ['secret: s\nbootstrap:\n  - a:1\n  - b', /line 4: `bootstrap`.*add a port/],
    ['data: d\nbootstrap: [a:1]', /line 2: `bootstrap` needs the cluster's `secret`/],
    ['data: d\nsecret: { env: SHOAL_NOT_SET }', /SHOAL_NOT_SET, which is not set/],
    ['data: d\nsecret: { file: gone }', /line 2: `secret\.file`.*no such file/],
    ['data: d\nhttp: false', /line 2: `http.*127\.0\.0\.1:7480.*leave it out/],
    ['data: d\nhttp:\n  listen: 127.0.0.1:1\n  tls:', /`http\.tls\.cert` must be the path of a PEM file/],
    ['data: d\nhttp: { listen: a:1, tls: { cert: c, key: "-----BEGIN k" } }', /^(?!.*BEGIN).*and not its content/],
    ['data: d\ngc: { every: 0s }', /`gc\.every` must be never, or a time/],
    ['data: d\ngroup: ../up', /line 2: `group` must be/],
    [Buffer.from('data: d\ngroup: Besançon', 'latin1'), /line 2: this is not UTF-8/],
  ]
  for (const [content, message] of wrong) {
    it(`is refused with the cause: ${JSON.stringify(String(content))}`, () =>
      assert.rejects(load(content), { code: 'CONFIG', message }))
  }
})
