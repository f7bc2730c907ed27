import assert from 'node:assert/strict'
import fc from 'fast-check'
import { firstBeyond, withGap } from '../src/state/gaps.ts'

describe("a name's gaps", () => {
  it('are bounded, never cost a version its place in the history, and are exact while they are few or the history is short', () => {
    const erasures = fc.uniqueArray(fc.integer({ min: 1, max: 400 }), { maxLength: 200, size: 'max' })
    const holds = (erased, history) => {
      const gaps = erased.reduce((before, version) => withGap(before, [version, version], 64), [])
      const left = Array.from({ length: 400 }, (_, at) => 400 - at).filter((version) => !erased.includes(version))
      const [found, exact] = [firstBeyond(history, 400, gaps), left[history] ?? 0]
      assert.ok(gaps.length <= 64)
      assert.ok(erased.length <= 64 || history < 63 ? found === exact : found <= exact, `${found} and ${exact}`)
    }
    fc.assert(fc.property(erasures, fc.integer({ min: 2, max: 400 }), holds), { seed: 1 })
  })
})
