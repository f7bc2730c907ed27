import assert from 'node:assert/strict'
import fc from 'fast-check'
import { firstBeyond, withRun } from '../src/state/gaps.ts'

describe("a name's gaps", () => {
  it('are bounded, never cost a version its place in the history, and are exact while they are few', () => {
    const erasures = fc.uniqueArray(fc.integer({ min: 1, max: 400 }), { maxLength: 200, size: 'max' })
    const holds = (erased, history) => {
      const runs = erased.reduce((before, version) => withRun(before, [version, version]), [])
      const left = Array.from({ length: 400 }, (_, at) => 400 - at).filter((version) => !erased.includes(version))
      const [found, exact] = [firstBeyond(history, 400, { runs }), left[history] ?? 0]
      assert.ok(runs.length <= 64)
      assert.ok(erased.length <= 64 ? found === exact : found <= exact, `${found} and ${exact}`)
    }
    fc.assert(fc.property(erasures, fc.integer({ min: 2, max: 400 }), holds), { seed: 1 })
  })
})
