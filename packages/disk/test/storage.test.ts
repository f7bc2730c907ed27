import assert from 'node:assert/strict'
import { ClosedError, randomBytes, randomInt, seededRandom, type Storage } from '@shoal/core'
import { describe, it } from 'mocha'
import { openFolder } from '../src/index.ts'
import { onSimDisk, temporaryFolders } from './fixtures.ts'

type Test = (open: () => Promise<Storage>) => Promise<void>

const bytes = (...values: number[]) => Uint8Array.from(values)
const hex = (value: Uint8Array) => Buffer.from(value).toString('hex')

describe('storage in a real folder', () => {
  const newFolder = temporaryFolders()
  behavesAsStorage((test) => () => {
    const path = newFolder()
    return test(() => openFolder(path))
  })
})

describe('storage on a simulated disk', () => {
  behavesAsStorage((test) => onSimDisk((disk) => test(async () => disk.mount())))
})

function behavesAsStorage(bodyOf: (test: Test) => () => Promise<void>): void {
  const check = (title: string, test: Test) => it(title, bodyOf(test))

  check('replaces, lists and removes small files', async (open) => {
    const storage = await open()
    assert.equal(await storage.read('a/x'), undefined)
    assert.deepEqual(await storage.list('a'), [])
    for (const path of ['a/y', 'a/x', 'a/deeper/z']) await storage.write(path, bytes(1, 2, 3))
    await storage.write('a/x', bytes(4), { durable: false })
    assert.deepEqual(await storage.read('a/x'), bytes(4))
    assert.deepEqual(await storage.list('a'), ['x', 'y'])
    for (const path of ['a/x', 'a/x', 'never/there']) await storage.remove(path)
    assert.deepEqual(await storage.list('a'), ['y'])
    await storage.close()
  })

  check('keeps the last of several writes to one small file', async (open) => {
    const storage = await open()
    await Promise.all(Array.from({ length: 20 }, (_, i) => storage.write('x', bytes(i), { durable: i % 2 === 0 })))
    assert.deepEqual(await storage.read('x'), bytes(19))
    await storage.close()
  })

  check('writes files in place, and reads short only at their end', async (open) => {
    const storage = await open()
    const file = await storage.open('folder/file')
    await file.write(2, [bytes(1, 2), bytes(), bytes(3, 4)])
    await file.write(3, [bytes(9)])
    assert.deepEqual(await file.read(0, 100), bytes(0, 0, 1, 9, 3, 4))
    await file.truncate(4)
    assert.deepEqual([await file.size(), await file.read(3, 2), await file.read(50, 2)], [4, bytes(9), bytes()])
    await file.write(
      4,
      Array.from({ length: 3000 }, () => bytes(7)),
    )
    assert.equal(await file.size(), 3004)
    await storage.close()
  })

  check('keeps a table sorted through writes, flushes and restarts', async (open) => {
    const random = seededRandom('table')
    const someKey = () => randomBytes(random, 1 + randomInt(random, 3)).map((byte) => [0, 1, 128, 255][byte % 4] ?? 0)
    const model = new Map<string, string>()
    for (let restart = 0; restart < 4; restart++) {
      const storage = await open()
      const table = await storage.table('t')
      for (let step = 0; step < 100; step++) {
        const [start, end, limit] = [step % 10 === 0 ? bytes() : someKey(), someKey(), randomInt(random, 20)]
        const expected = [...model].filter(([key]) => key >= hex(start) && key < hex(end))
        assert.deepEqual(
          table.range(start, end, limit).map(({ key, value }) => [hex(key), hex(value)]),
          expected.sort(([a], [b]) => (a < b ? -1 : 1)).slice(0, limit),
        )
        const value = table.get(end)
        assert.equal(value && hex(value), model.get(hex(end)))

        const changes = Array.from({ length: 3 }, () => ({
          key: someKey(),
          value: random.next() < 0.3 ? undefined : randomBytes(random, step % 25 === 0 ? 9000 : randomInt(random, 3)),
        }))
        await table.write(changes)
        for (const { key, value } of changes) {
          if (value) model.set(hex(key), hex(value))
          else model.delete(hex(key))
        }
        if (random.next() < 0.1) await table.flush()
      }
      await storage.close()
    }
  })

  check('applies a flood of table writes in the order of their calls', async (open) => {
    const storage = await open()
    const table = await storage.table('t')
    const large = new Uint8Array(500_000)
    const changesOf = (i: number) => [
      { key: bytes(1, i), value: large },
      { key: bytes(2), value: bytes(i) },
    ]
    await Promise.all(Array.from({ length: 20 }, (_, i) => table.write(changesOf(i))))
    assert.deepEqual(table.get(bytes(2)), bytes(19))
    await storage.close()
  })

  check('gives a fresh table after its path is removed', async (open) => {
    const storage = await open()
    const table = await storage.table('t')
    await table.write([{ key: bytes(1), value: bytes(1) }])
    await table.flush()
    await storage.remove('tables/t')
    assert.equal((await storage.table('t')).get(bytes(1)), undefined)
    await storage.close()
  })

  check('refuses every operation once closed', async (open) => {
    const storage = await open()
    const [file, table] = [await storage.open('file'), await storage.table('t')]
    await storage.close()
    await storage.close()
    await assert.rejects(storage.read('x'), ClosedError)
    await assert.rejects(file.size(), ClosedError)
    await assert.rejects(table.write([]), ClosedError)
    assert.throws(() => table.get(bytes(1)), ClosedError)
  })
}
