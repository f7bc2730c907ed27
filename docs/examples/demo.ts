/**
 * Starts three groups of two node processes, stores a file and an XML document, kills a group, and reads both back.
 * With `--keep`, it then leaves the cluster up and whole, and says how to open its console.
 *
 *     npm run demo [-- [--keep] [FILE] [DOCUMENT.xml]]
 */
import { execFile } from 'node:child_process'
import { createHash, randomBytes } from 'node:crypto'
import { createReadStream, existsSync } from 'node:fs'
import { appendFile, mkdtemp, open, rm, writeFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { basename, join, resolve } from 'node:path'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'

const SHOAL = fileURLToPath(new URL('../../dist/cli.js', import.meta.url))
const SAMPLE_BYTES = 16 * 1024 * 1024
const BLOCKS_SHOWN = 4
const PAGES = {
  Home: 'This wiki is kept in three groups, and outlasts any one.\n\nRead about [[The ring]], or see [[Things to try]].\n',
  'The ring': 'The first 16 bits of a hash are its **slot**. A block goes to the three groups that follow its slot.\n',
  'Things to try': [
    '1. Under **Cluster**, kill group g3. Then edit this page.',
    '2. Edit [[Home]] in two windows at once.',
    '3. Search for *slot*, or write [[A new page]].\n',
  ].join('\n'),
}

const dir = await mkdtemp(join(tmpdir(), 'shoal-demo-'))
const cluster = join(dir, 'cluster')
let isInterrupted = false
let isKept = false
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => (isInterrupted = true))

try {
  const args = process.argv.slice(2)
  const inputs = await chooseInputs(args.filter((arg) => arg !== '--keep'))
  await demo(inputs)
  if (args.includes('--keep')) {
    await keep(inputs)
    isKept = true
  }
} catch (error) {
  console.error(`\nThe demo failed: ${error instanceof Error ? error.message : String(error)}`)
  process.exitCode = 1
} finally {
  if (!isKept) await cleanUp()
}

interface Key {
  readonly accessKey: string
  readonly secretKey: string
}

interface Inputs {
  readonly file: string
  readonly document: string
}

async function demo({ file, document }: Inputs): Promise<void> {
  step('Start three groups of two nodes')
  show(await shoal('cluster', 'up', '--dir', cluster, '--groups', '3', '--nodes', '2'))

  step('Store a file and an XML document')
  const fileRef = await shoal('put', file)
  show(fileRef)
  const documentRef = await shoal('xml', 'import', document)
  show(documentRef)

  step('See where their blocks went')
  for (const ref of [fileRef, documentRef]) {
    const blocks = (await shoal('locate', ref)).split('\n')
    show(blocks.slice(0, BLOCKS_SHOWN).join('\n'))
    if (blocks.length > BLOCKS_SHOWN) show(`… and ${blocks.length - BLOCKS_SHOWN} more blocks`)
  }

  step('Kill a whole group')
  await shoal('cluster', 'kill', '--dir', cluster, 'g1')
  show(await shoal('status'))

  step('Read both back')
  const [fileBack, documentBack] = [join(dir, 'file.back'), join(dir, 'document.back')]
  await shoal('get', fileRef, '-o', fileBack)
  if ((await sha256(fileBack)) !== (await sha256(file))) throw new Error('the file came back different')
  show('The file is the same, byte for byte.')
  await shoal('xml', 'export', documentRef, '-o', documentBack)
  // Quoting and encoding may differ, but equal documents have equal refs.
  if ((await shoal('xml', 'import', documentBack)) !== documentRef) throw new Error('the document came back different')
  show('The document is the same: storing what came back gives the same ref.')
}

async function keep({ file, document }: Inputs): Promise<void> {
  step('Start the group again')
  const { nodes } = JSON.parse(await shoal('cluster', 'start', '--dir', cluster, 'g1', '--json')) as {
    nodes: { http: string }[]
  }
  const address = `${nodes[0]?.http}/_shoal/`

  step('Name both, and give each a second version')
  const [fileName, documentName] = [`demo/${basename(file)}`, `demo/${basename(document)}`]
  const longer = join(dir, 'file.longer')
  await shoal('put', file, fileName)
  await shoal('get', fileName, '-o', longer)
  await appendFile(longer, '\nOne more line.\n')
  await shoal('put', longer, fileName)
  await shoal('xml', 'import', document, documentName)
  await shoal('xml', 'update', documentName, 'insert node <note>Added by the demo</note> as first into /*')

  step('Write a few wiki pages')
  await writeWiki()

  step('Make a key to sign in with')
  const key = JSON.parse(await shoal('key', 'create', 'demo', '--admin', '--json')) as Key

  step('The cluster is still up')
  show(`Console:     ${address}\nAccess key:  ${key.accessKey}\nSecret key:  ${key.secretKey}`)
  show(`\nTo take it down:\n  node ${quoted(SHOAL)} cluster down --dir ${quoted(cluster)} && rm -r ${quoted(dir)}`)
}

async function writeWiki(): Promise<void> {
  const { connect } = await import('shoal')
  const client = await connect(join(cluster, 'client.yaml'))
  try {
    const session = await client.repository.open('wiki', { user: 'demo', admin: true })
    await session.add('/pages')
    for (const [title, text] of Object.entries(PAGES))
      await session.add(`/pages/${title}`, { extraTypes: ['versionable'], properties: { text }, tags: ['demo'] })
    await session.save({ message: 'Write the first pages' })
    show(Object.keys(PAGES).join(', '))
  } finally {
    await client.close()
  }
}

/** For a shell. */
function quoted(path: string): string {
  return /^[\w./-]+$/.test(path) ? path : `'${path.replaceAll("'", `'\\''`)}'`
}

/** The user's files, in either order, and samples for those that are missing. */
async function chooseInputs(args: readonly string[]): Promise<Inputs> {
  if (args.length > 2) throw new Error('give at most a file and an XML document')
  const given = args.map((path) => resolve(process.env.INIT_CWD ?? '.', path))
  const areXml = await Promise.all(given.map(looksLikeXml))
  const documentAt = given.length === 2 && !areXml.includes(true) ? 1 : areXml.lastIndexOf(true)
  const file = given.find((_, index) => index !== documentAt)
  return {
    file: file ?? (await sample('random.bin', randomBytes(SAMPLE_BYTES))),
    document: given[documentAt] ?? (await sample('sightings.xml', sightings())),
  }
}

/** Its name says so, or it starts as XML does: byte-order marks and the zero bytes of UTF-16 aside, with `<?xml`. */
async function looksLikeXml(path: string): Promise<boolean> {
  const file = await open(path)
  const { buffer } = await file.read(Buffer.alloc(256)).finally(() => file.close())
  return (
    /\.xml$/i.test(path) ||
    buffer
      .toString('latin1')
      .replace(/[^ -~]/g, '')
      .startsWith('<?xml')
  )
}

function sightings(): string {
  const fish = ['herring', 'sprat', 'anchovy', 'mackerel', 'sardine']
  const row = (n: number): string => `  <shoal id="${n}"><fish>${fish[n % 5]}</fish><count>${n * 37}</count></shoal>\n`
  return `<sightings>\n${Array.from({ length: 2000 }, (_, n) => row(n)).join('')}</sightings>\n`
}

async function sample(name: string, content: Uint8Array | string): Promise<string> {
  await writeFile(join(dir, name), content)
  return join(dir, name)
}

async function shoal(...args: string[]): Promise<string> {
  if (isInterrupted) throw new Error('it was interrupted')
  console.log(`$ shoal ${args.join(' ').replaceAll(`${dir}/`, '')}`)
  return run(args)
}

async function run(args: readonly string[]): Promise<string> {
  const options = { env: { ...process.env, SHOAL_CONFIG: join(cluster, 'client.yaml') }, maxBuffer: 2 ** 28 }
  try {
    return (await promisify(execFile)(process.execPath, [SHOAL, ...args], options)).stdout.trimEnd()
  } catch (error) {
    const said = error instanceof Error && 'stderr' in error ? String(error.stderr).trim() : ''
    throw new Error(said || 'it was interrupted', { cause: error })
  }
}

async function cleanUp(): Promise<void> {
  step('Clean up')
  if (existsSync(join(cluster, 'harness.json'))) await run(['cluster', 'down', '--dir', cluster])
  await rm(dir, { recursive: true, force: true })
  show('No node is running, and the temporary folder is gone.')
}

async function sha256(path: string): Promise<string> {
  const hash = createHash('sha256')
  for await (const piece of createReadStream(path) as AsyncIterable<Buffer>) hash.update(piece)
  return hash.digest('hex')
}

function step(title: string): void {
  console.log(`\n== ${title}`)
}

function show(text: string): void {
  console.log(text.replace(/^(?=.)/gm, '  '))
}
