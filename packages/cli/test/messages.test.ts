import assert from 'node:assert/strict'
import { UnknownOutcomeError, UnreachableError } from '@shoal/core'
import { attemptBinding } from '../src/attempt.ts'
import { jsonOf, printable } from '../src/printable.ts'

describe('what a command says', () => {
  it('has no control characters, and still gives the name back', () => {
    const name = 's/\x1b[2J\n\x7f\x9b\u202e'
    for (const shown of [printable(name), jsonOf(name)]) {
      assert.match(shown, /^[ -~]+$/)
      assert.equal(JSON.parse(shown), name)
    }
    assert.equal(printable('s/été "x" \\'), 's/été "x" \\')
  })

  it('tells an unknown outcome from a change that was not made', async () => {
    const failing = (error) => attemptBinding('bind s/a', () => Promise.reject(error))
    await assert.rejects(failing(new UnreachableError('no answer')), { message: /no answer\. Nothing was bound\.$/ })
    await assert.rejects(failing(new UnknownOutcomeError('no answer')), {
      code: 'UNKNOWN_OUTCOME',
      message: /^(?!.*Nothing).*outcome is unknown/,
    })
  })
})
