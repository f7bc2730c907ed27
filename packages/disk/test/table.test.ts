import assert from 'node:assert/strict'
import {
  CorruptError,
  FullError,
  keyText,
  randomBytes,
  randomInt,
  seededRandom,
  silentLogger,
  sleep,
  type Clock,
  type Random,
  type Storage,
  type TableEntry,
} from '@shoal/core'
import { afterEach, describe, it } from 'mocha'
import { Table, type TableDamage, type TableOptions } from '../src/index.ts'
import { DAMAGES, onSimDisk } from './fixtures.ts'

type Model = Map<string, string>

const bytes = (text: string) => new Uint8Array(Buffer.from(text, 'latin1'))
const [FIRST, LAST] = [bytes(''), bytes('\xff\xff')]
const NOTE = bytes('note')
const complaints: unknown[] = []
const complain = (details: unknown) => void complaints.push(details)
const strictLog = { ...silentLogger, warn: complain, error: complain }

function openTable(storage: Storage, clock: Clock, options: Partial<TableOptions> = {}) {
  const sizes = { cacheBytes: 8000, pageBytes: 200, fileBytes: 1500 }
  return Table.open({ storage, clock, log: strictLog, folder: 't', ...sizes, ...options })
}

const textOf = (entries: Iterable<TableEntry>) =>
  Array.from(entries, ({ key, value }) => [keyText(key), keyText(value)])
const sorted = (model: Model) => [...model].sort(([a], [b]) => (a < b ? -1 : 1))
const prefix = (number: number) => String.fromCharCode(number >> 8, number & 0xff)

/** Of few letters, so that many keys are the start of another. */
function randomKey(random: Random, prefixNumber: number): string {
  return (
    prefix(prefixNumber) + Array.from({ length: randomInt(random, 5) }, () => '\0a\xff'[randomInt(random, 3)]).join('')
  )
}

function change(table: Table, model: Model, random: Random, key: string): void {
  const length = random.next() < 0.02 ? 3000 : randomInt(random, 40)
  const value = random.next() < 0.2 ? undefined : keyText(randomBytes(random, length >> 1)).repeat(2)
  table.set(bytes(key), value === undefined ? undefined : bytes(value))
  if (value === undefined) model.delete(key)
  else model.set(key, value)
}

function get(table: Table, key: string): string | undefined {
  const value = table.get(bytes(key))
  return value && keyText(value)
}

/** Several runs over the prefixes 0 to 7. */
async function fill(table: Table, clock: Clock, random: Random): Promise<Model> {
  const model: Model = new Map()
  for (const count of [600, 100, 20]) {
    for (let i = 0; i < count; i++) change(table, model, random, randomKey(random, randomInt(random, 8)))
    await table.checkpoint(NOTE)
    await sleep(clock, 1000)
  }
  return model
}

describe('a table', () => {
  afterEach(() => assert.deepEqual(complaints.splice(0), []))

  it('agrees with a map through checkpoints, drops, merges, full disks and crashes', async () => {
    for (let seed = 0; seed < 8; seed++) {
      await onSimDisk(async (disk, clock) => {
        const random = seededRandom(seed)
        const options = { compress: seed % 2 === 0, onDamage: () => assert.fail(), onRootMended: () => assert.fail() }
        let life = clock.scope()
        let table = await openTable(disk.mount(), life, options)
        let state = { model: new Map() as Model, live: [0, 1, 2, 3] }
        const checkpoints = [structuredClone(state)]
        let durable = 0
        let isSaving = false
        const pick = () => randomKey(random, state.live[randomInt(random, 4)]!)

        for (let step = 0; step < 400; step++) {
          const dice = random.next()
          for (let i = randomInt(random, 12); i > 0; i--) change(table, state.model, random, pick())
          if (dice < 0.4 && !isSaving) {
            const number = checkpoints.push(structuredClone(state)) - 1
            isSaving = true
            void table
              .checkpoint(bytes(String(number)), sleep(clock, randomInt(random, 5)))
              .then(
                () => (durable = number),
                (error) => assert.ok(error instanceof FullError, error),
              )
              .finally(() => (isSaving = false))
          } else if (dice > 0.97) {
            disk.crash()
            life.stop()
            life = clock.scope()
            table = await openTable(disk.mount(), life, options)
            const number = table.note ? Number(keyText(table.note)) : 0
            assert.ok(number >= durable, `seed ${seed}`)
            state = structuredClone(checkpoints[number]!)
            durable = number
            isSaving = false
          } else if (dice > 0.94) {
            state.live.push(state.live[3]! + 1)
            const [gone] = state.live.splice(randomInt(random, 4), 1)
            table.drop(bytes(prefix(gone!)), bytes(prefix(gone! + 1)))
            for (const key of state.model.keys()) if (key.startsWith(prefix(gone!))) state.model.delete(key)
          } else if (dice > 0.85) disk.capacityBytes = dice > 0.93 ? disk.usedBytes + randomInt(random, 2000) : Infinity
          await sleep(clock, random.next() < 0.05 ? 3000 : randomInt(random, 10))

          const [start, end] = step % 20 === 0 ? ['', '\xff'] : [pick(), pick()]
          const expected = sorted(state.model).filter(([key]) => start <= key && key < end)
          assert.deepEqual(textOf(table.scan(bytes(start), bytes(end))), expected, `seed ${seed}`)
          for (const key of [pick(), pick(), pick()])
            assert.equal(get(table, key), state.model.get(key), `seed ${seed}`)
        }
      }, seed)()
    }
  })

  for (const [name, damage] of Object.entries(DAMAGES)) {
    it(`gives the right answer or an error after ${name}, and is whole once those keys are dropped`, async () => {
      for (let seed = 0; seed < 4; seed++) {
        await onSimDisk(async (disk, clock) => {
          const random = seededRandom(seed)
          const storage = disk.mount()
          const reported: TableDamage[] = []
          const options = { compress: seed % 2 === 0, onDamage: (found: TableDamage) => reported.push(found) }
          let table = await openTable(storage, clock, options)
          const model = await fill(table, clock, random)
          const paths = disk.paths('t').filter((path) => path.endsWith('.run'))
          const path = paths[randomInt(random, paths.length)]!
          await damage(storage, path, random)
          if (seed < 2) {
            await table.close()
            table = await openTable(storage, clock, options)
          }

          const isAffected = (key: string) =>
            table.damage.some(({ start, end }) => keyText(start) <= key && key < keyText(end))
          for (let round = 0; round < 6; round++) {
            for (let i = 0; i < 100; i++) {
              const key = randomKey(random, randomInt(random, 8))
              try {
                assert.equal(get(table, key), model.get(key))
              } catch (error) {
                assert.ok(
                  error instanceof CorruptError && error.message.includes(path) && isAffected(key),
                  error as Error,
                )
              }
              change(table, model, random, randomKey(random, randomInt(random, 8)))
            }
            const [seen, expected] = [[] as TableEntry[], sorted(model)]
            try {
              for (const entry of table.scan(FIRST, LAST)) seen.push(entry)
              assert.equal(seen.length, expected.length)
            } catch (error) {
              assert.ok(error instanceof CorruptError, error as Error)
              const next = expected[seen.length]?.[0] ?? '\xff'
              assert.ok(table.damage.some(({ start }) => keyText(start) <= next))
            }
            assert.deepEqual(textOf(seen), expected.slice(0, seen.length))
            if (round === 0) await table.verify()
            await table.checkpoint(NOTE)
            await sleep(clock, 5000)
          }
          assert.ok(reported.length > 0 && reported.every((found) => found.path === path))
          const sound = ([key]: string[]) => !isAffected(key!)
          assert.deepEqual(textOf(table.salvage(FIRST, LAST)).filter(sound), sorted(model).filter(sound))

          for (const { start, end } of table.damage) {
            const [from, to] = [prefix(start[1]!), prefix(end[1]! + 1)]
            table.drop(bytes(from), bytes(to))
            for (const key of model.keys()) if (from <= key && key < to) model.delete(key)
          }
          assert.deepEqual(table.damage, [])
          assert.deepEqual(textOf(table.scan(FIRST, LAST)), sorted(model))
          await table.checkpoint(NOTE)
          await sleep(clock, 5000)
          assert.ok(!disk.paths('t').includes(path))
        }, seed)()
      }
    })

    it(
      `mends either copy of its root after ${name}, and does not open without one`,
      onSimDisk(async (disk, clock) => {
        const [random, storage, mended] = [seededRandom(1), disk.mount(), [] as string[]]
        const options = { onRootMended: (path: string) => mended.push(path) }
        let table = await openTable(storage, clock, options)
        const model = await fill(table, clock, random)
        for (const path of ['t/root-a', 't/root-b']) {
          await damage(storage, path, random)
          await table.verify()
          await table.close()
          await damage(storage, path, random)
          table = await openTable(storage, clock, options)
          assert.deepEqual(textOf(table.scan(FIRST, LAST)), sorted(model))
          await sleep(clock, 1000)
          assert.deepEqual(mended.splice(0), [path, path])
        }
        await table.close()
        for (const path of ['t/root-a', 't/root-b']) await damage(storage, path, random)
        await assert.rejects(openTable(storage, clock), CorruptError)
        await Table.remove(storage, 't')
        assert.equal((await openTable(storage, clock)).note, undefined)
      }),
    )
  }

  for (const way of ['deleted', 'dropped']) {
    it(
      `gives back the room of ${way} keys with no further writes, and needs little room to do so`,
      onSimDisk(async (disk, clock) => {
        const table = await openTable(disk.mount(), clock, { pageBytes: 500, fileBytes: 10_000 })
        const keyOf = (i: number) => bytes(prefix(i))
        for (let i = 0; i < 3000; i++) table.set(keyOf(i), new Uint8Array(100))
        await table.checkpoint(NOTE)
        const fullBytes = disk.usedBytes
        for (let i = 0; i < 3000; i++) {
          if (i % 100 < 10) continue
          if (way === 'deleted') table.set(keyOf(i), undefined)
          else table.drop(keyOf(i), keyOf(i + 1))
        }
        await table.checkpoint(NOTE)
        disk.capacityBytes = disk.usedBytes
        await sleep(clock, 10_000)
        disk.capacityBytes += 25_000
        await sleep(clock, 10_000)
        assert.ok(disk.usedBytes < 0.2 * fullBytes, `${disk.usedBytes} of ${fullBytes}`)
        assert.equal([...table.scan(FIRST, LAST)].length, 300)
      }),
    )
  }

  it(
    'saves nothing if what a checkpoint waits for fails, and keeps the changes for the next',
    onSimDisk(async (disk, clock) => {
      const table = await openTable(disk.mount(), clock)
      table.set(bytes('a'), bytes('1'))
      await assert.rejects(table.checkpoint(NOTE, Promise.reject(new FullError('no room'))), FullError)
      assert.equal(table.note, undefined)
      assert.deepEqual(disk.paths('t'), ['t/root-a', 't/root-b'])
      await table.checkpoint(NOTE)
      assert.equal(table.overlayBytes, 0)
      disk.crash()
      assert.equal(get(await openTable(disk.mount(), clock), 'a'), '1')
    }),
  )
})
