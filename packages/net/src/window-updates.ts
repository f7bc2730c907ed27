import type { Stream } from '@libp2p/interface'
import { invariant } from '@shoal/core'
import { YAMUX_WINDOW_BYTES } from './limits.ts'

const UPDATE_EVERY_BYTES = YAMUX_WINDOW_BYTES / 4

/**
 * Yamux answers every frame with a window update, which doubles the packets of small calls. It has no setting for that, so
 * we wrap a method that it calls private. The first update still goes at once: it may accept the stream.
 */
export function spaceOutWindowUpdates(stream: Stream): Stream {
  const send: unknown = Reflect.get(stream, 'sendWindowUpdate')
  const windowBytes = (): unknown => Reflect.get(stream, 'recvWindowCapacity')
  invariant(typeof send === 'function' && typeof windowBytes() === 'number', 'a yamux stream sends window updates')
  let isFirst = true
  Reflect.set(stream, 'sendWindowUpdate', () => {
    if (isFirst || Number(windowBytes()) <= YAMUX_WINDOW_BYTES - UPDATE_EVERY_BYTES) send.call(stream)
    isFirst = false
  })
  return stream
}
