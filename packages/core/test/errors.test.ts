import assert from 'node:assert/strict'
import * as errors from '../src/errors.ts'

const { ClosedError, EncryptionKeyError, errorFromWire, errorToWire, ShoalError, UnreachableError } = errors
const crossed = (error) => errorFromWire(errorToWire(error))

describe('an error that crosses the network', () => {
  it('keeps its class and its message', () => {
    // No node has a key, so none can find fault with one.
    const classes = Object.values(errors).filter(
      (each) => each.prototype instanceof ShoalError && each !== ClosedError && each !== EncryptionKeyError,
    )
    assert.ok(classes.includes(errors.UnknownOutcomeError))
    for (const Class of classes) assert.deepEqual(crossed(new Class('why')), new Class('why'))
  })

  it('makes a peer that is closing one that cannot be reached', () => {
    assert.ok(crossed(new ClosedError('closing')) instanceof UnreachableError)
  })
})
