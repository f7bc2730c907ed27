import assert from 'node:assert/strict'
import { mock } from 'node:test'
import { setImmediate as turn } from 'node:timers/promises'
import { FullError } from '@shoal/core'
import { BufferedTable } from '../src/folder/buffered-table.ts'

describe('a buffered table', () => {
  beforeEach(() => mock.timers.enable({ apis: ['setTimeout'] }))
  afterEach(() => mock.timers.reset())

  const starts = {
    'its timer': (table) => table.write([{ key: Uint8Array.of(1), value: new Uint8Array(1) }]),
    'a large write': (table) => table.write([{ key: Uint8Array.of(1), value: new Uint8Array(5 * 2 ** 20) }]),
    'a flush': (table) => starts['its timer'](table).then(() => assert.rejects(table.flush(), FullError)),
  }
  for (const [what, start] of Object.entries(starts)) {
    it(`tries again by itself after a failed commit that ${what} began`, async () => {
      const commit = mock.fn(async () => undefined)
      commit.mock.mockImplementationOnce(() => Promise.reject(new FullError('no room')))
      await start(new BufferedTable({ commit }))
      for (let minute = 0; minute < 4; minute++) await turn().then(() => mock.timers.tick(60_000))
      assert.deepEqual(
        commit.mock.calls.map(({ arguments: [changes] }) => changes.length),
        [1, 1],
      )
    })
  }
})
