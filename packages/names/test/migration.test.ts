import assert from 'node:assert/strict'
import { readdirSync, readFileSync, statSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import { DamageLog, deferred, randomInt, rawBlock, seededRandom, silentLogger } from '@shoal/core'
import { BlockLog } from '@shoal/disk'
import { SimClock, SimDisk } from '@shoal/harness'
import { planMigration } from '../src/migration/migration.ts'
import { logRange, REPLICAS } from '../src/migration/old-layout.ts'
import { OldTable } from '../src/migration/old-table.ts'
import { Applier } from '../src/state/apply.ts'
import { headOf } from '../src/state/query.ts'
import { decode } from '../src/store/codec.ts'
import { inlineValuesOf } from '../src/store/inline-values.ts'
import { SpaceStore } from '../src/store/space-store.ts'

const RELEASE = fileURLToPath(new URL('../../../test/compatibility/releases/0.1.0', import.meta.url))
const [TABLE, JOURNAL] = ['tables/names/data.mdb', 'journals/names']
const PAGE_BYTES = 4096
const isOld = (path) => /^(tables\/|journals\/|names\.json|migrated)/.test(path)
const hex = (bytes) => Buffer.from(bytes).toString('hex')
const rowsOf = (area) => Array.from(area.scan(), ({ key, value }) => `${hex(key)} ${hex(value)}`)

/** The names of a sample's data folder, on a simulated disk. */
class Folder {
  clock = new SimClock()
  damage = new DamageLog(silentLogger)

  constructor(sample = 'cluster/g3n1', seed = 1) {
    this.disk = new SimDisk({ clock: this.clock, random: seededRandom(seed) })
    for (const path of readdirSync(`${RELEASE}/${sample}`, { recursive: true, encoding: 'utf8' })) {
      const file = `${RELEASE}/${sample}/${path}`
      if (isOld(path) && statSync(file).isFile()) this.disk.overwrite(path, readFileSync(file))
    }
  }

  get files() {
    return this.disk.allPaths.map((path) => [path, this.disk.peek(path)])
  }

  /** The entries of each replica in the old table. */
  logs() {
    const read = async (old) => {
      const logs = new Map()
      for (const { id, logArea, raft } of await old.values(REPLICAS))
        logs.set(id, await old.values(logRange(logArea, 0, raft.lastIndex)))
      return logs
    }
    return this.clock.run(OldTable.use(this.disk.mount(), read))
  }

  /** Does what a node does as it starts, and gives `look` the store and the block log. */
  start({ isAlone = false, storage = this.disk.mount(), look = describeStore, until = new Promise(() => {}) } = {}) {
    const parts = { storage, clock: this.clock, log: silentLogger, damage: this.damage }
    const work = async () => {
      const migration = await planMigration(storage, { isAlone, log: silentLogger })
      const blocks = await BlockLog.open(parts)
      await migration?.({ ...parts, blocks })
      const opened = await SpaceStore.open(parts)
      return look({ ...opened, blocks })
    }
    return this.clock.run(Promise.race([work(), until]))
  }
}

function describeStore({ store, replicas, blocks }) {
  return {
    replicas: replicas.map((replica) => ({ ...replica, rows: rowsOf(store.area(replica.area)) })),
    mirrors: Array.from(store.mirrors.values(), (mirror) => ({ ...mirror, rows: rowsOf(store.area(mirror.area)) })),
    blocks: blocks.scan(undefined, 1000).map(({ ref }) => String(ref)),
  }
}

/** Calls `before` ahead of each operation that changes the disk. */
function watched(storage, before) {
  const guarded = (target, names) =>
    Object.fromEntries(names.map((name) => [name, (...args) => before() ?? target[name](...args)]))
  const open = async (path) => {
    const file = await storage.open(path)
    return { ...file, ...guarded(file, ['write', 'sync', 'truncate']) }
  }
  return { ...storage, ...guarded(storage, ['write', 'remove']), open }
}

describe('the migration from release 0.1', () => {
  let whole
  before(async () => (whole = await new Folder().start()))

  for (const sample of ['data', 'cluster/g1n1', 'cluster/g2n1', 'cluster/g3n1']) {
    it(`gives the rows that applying the same entries gives today, and keeps their small values (${sample})`, async () => {
      const folder = new Folder(sample)
      // Only the founder has every entry from the first.
      const logs = await new Folder(sample.replace(/g\dn1/, 'g1n1')).logs()
      const ownLogs = await folder.logs()

      async function look({ store, replicas, blocks }) {
        assert.deepEqual(new Set(replicas.map(({ id }) => id)), new Set(logs.keys()))
        for (const { id, area, digest, snapshot, entries } of replicas) {
          const [log, fresh] = [logs.get(id), store.area(store.allocate())]
          const applier = new Applier(fresh)
          for (const { index, data } of log) if (data && index <= snapshot.index) applier.apply(index, decode(data))
          if (snapshot.index > 1) applier.finish()
          assert.deepEqual([rowsOf(store.area(area)), digest], [rowsOf(fresh), fresh.digest])
          assert.deepEqual(
            entries,
            ownLogs.get(id).filter(({ index }) => index > snapshot.index),
          )
          for (const { ref, bytes } of ownLogs
            .get(id)
            .flatMap(({ data }) => (data ? inlineValuesOf(decode(data).command) : []))) {
            if (String(Buffer.from(bytes)) === 'refused') continue
            assert.equal(hex(await blocks.read(ref)), hex(bytes))
            const { policy, epoch } = blocks.record(ref).terms
            assert.deepEqual([policy, epoch], [{ groups: 3, perGroup: 1 }, headOf(fresh).fence.epoch])
          }
        }
        assert.ok(blocks.record(rawBlock(Buffer.from('rides')).ref))
      }
      await folder.start({ look })
      assert.deepEqual(folder.disk.allPaths.filter(isOld), [])
    })
  }

  it('comes to the same after a kill or a power cut before any operation on the disk', async () => {
    let operations = 0
    for (let isDone = false; !isDone; operations++) {
      for (const isPowerCut of [false, true]) {
        const folder = new Folder(undefined, operations)
        const killed = deferred()
        let left = operations
        const storage = watched(folder.disk.mount(), () =>
          left-- > 0 ? undefined : new Promise(() => killed.resolve()),
        )
        isDone = (await folder.start({ storage, until: killed.promise })) !== undefined
        if (isPowerCut) folder.disk.crash()
        const { replicas, mirrors, blocks } = await folder.start({ isAlone: true })
        assert.deepEqual([replicas, mirrors, blocks], [whole.replicas, whole.mirrors, whole.blocks])
        assert.deepEqual(folder.disk.allPaths.filter(isOld), [])
      }
    }
    assert.ok(operations > 20)
  })

  it('reads the table that names.json chooses', async () => {
    const folder = new Folder()
    for (const path of [TABLE, JOURNAL]) {
      folder.disk.overwrite(path.replace('names', 'names-0a1b'), folder.disk.peek(path))
      folder.disk.overwrite(path, Buffer.from('what was found damaged earlier'))
    }
    folder.disk.overwrite('names.json', Buffer.from('{"version":1,"table":"names-0a1b"}\n'))
    assert.deepEqual(await folder.start(), whole)
    assert.deepEqual(folder.disk.allPaths.filter(isOld), [])
  })

  it('changes nothing on a disk with too little room, and says how much it needs', async () => {
    const folder = new Folder()
    const { files } = folder
    const storage = { ...folder.disk.mount(), room: { forCompactionBytes: 1024 * 1024 } }
    await assert.rejects(folder.start({ storage }), { name: 'FullError', message: /needs 4\.\d MiB .* Free 3\.\d MiB/ })
    assert.deepEqual(folder.files, files)
  })

  it('leaves the replicas in doubt if the last record of the journal is not whole', async () => {
    const folder = new Folder()
    folder.disk.overwrite(JOURNAL, folder.disk.peek(JOURNAL).subarray(0, -1))
    const { replicas, mirrors } = await folder.start()
    const doubts = [...replicas.map(({ state }) => state.doubt), ...mirrors.map(({ doubt }) => doubt)]
    assert.deepEqual(doubts, Array(whole.replicas.length + whole.mirrors.length).fill('torn'))
  })

  it('reads a table with a flipped bit, a zeroed page or a misplaced one whole, or not at all', async () => {
    const [folder, random] = [new Folder(), seededRandom(1)]
    const sound = Buffer.from(folder.disk.peek(TABLE))
    async function readAll(old) {
      const all = []
      for await (const rows of old.rows()) for (const { key, value } of rows) if (key[0] > 0) all.push(key, value)
      return hex(Buffer.concat(all))
    }
    const read = () => folder.clock.run(OldTable.use(folder.disk.mount(), readAll))
    const expected = await read()
    let noticed = 0
    for (let page = 0; page < sound.length; page += PAGE_BYTES) {
      const flip = (range) => (bytes) => (bytes[page + randomInt(random, range)] ^= 1 << randomInt(random, 8))
      const zero = (bytes) => bytes.fill(0, page, page + PAGE_BYTES)
      const misplace = (bytes) => sound.subarray(page - PAGE_BYTES).copy(bytes, page, 0, PAGE_BYTES)
      for (const harm of [flip(32), flip(160), flip(PAGE_BYTES), zero, misplace]) {
        const bytes = Buffer.from(sound)
        harm(bytes)
        folder.disk.overwrite(TABLE, bytes)
        const found = await read().catch((error) => error)
        if (found.name === 'CorruptError') noticed++
        else assert.ok(found === expected, `the page at ${page} gave ${found.stack ?? 'other rows'}`)
      }
    }
    assert.ok(noticed > 40)
  })

  const harms = {
    'a garbled table': (disk) => disk.overwrite(TABLE, disk.peek(TABLE).subarray(0, 4 * PAGE_BYTES)),
    'no table': (disk) => disk.overwrite(TABLE, undefined),
    'a bad record early in its journal': (disk) => disk.flipBit(JOURNAL, 9),
    'no journal': (disk) => disk.overwrite(JOURNAL, undefined),
  }
  for (const [what, harm] of Object.entries(harms)) {
    it(`keeps a folder with ${what}: a lone node refuses to start, and any other starts with no replicas`, async () => {
      const folder = new Folder()
      harm(folder.disk)
      const { files } = folder
      await assert.rejects(folder.start({ isAlone: true }), /is damaged: .* Put the folder back from a copy/)
      assert.deepEqual(folder.files, files)

      for (let start = 0; start < 2; start++)
        assert.deepEqual(await folder.start(), { replicas: [], mirrors: [], blocks: [] })
      assert.equal(folder.damage.counts.found, 1)
      for (const [path, bytes] of files) assert.deepEqual(folder.disk.peek(path), bytes)
    })
  }
})
