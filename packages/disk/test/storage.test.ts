import assert from 'node:assert/strict'
import { ClosedError, type Storage } from '@shoal/core'
import { describe, it } from 'mocha'
import { openFolder } from '../src/index.ts'
import { onSimDisk, temporaryFolders } from './fixtures.ts'

type Test = (open: () => Promise<Storage>) => Promise<void>

const bytes = (...values: number[]) => Uint8Array.from(values)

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

  check('refuses every operation once closed', async (open) => {
    const storage = await open()
    const file = await storage.open('file')
    await storage.close()
    await storage.close()
    await assert.rejects(storage.read('x'), ClosedError)
    await assert.rejects(file.size(), ClosedError)
  })
}
