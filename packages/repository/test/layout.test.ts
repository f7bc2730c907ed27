import assert from 'node:assert/strict'
import { decode } from '../src/store/layout.ts'

describe("a workspace's record", () => {
  it('is refused if a later release wrote it', () => {
    assert.throws(() => decode('key', Buffer.from('[2,{}]')), /records of format 2.*Upgrade/)
  })
})
