/** The bounds of the transport. docs/protocol.md explains them. */

import { MAX_MESSAGE_BYTES, type Method } from '@shoal/core'

const KIB = 1024
const MIB = 1024 * KIB

export type Lane = Method<unknown, unknown>['lane']

// Both ends rely on these, so changing one changes the wire version.

/** The calls that may be sent and unanswered on one lane of one link. */
export const WINDOW_CALLS: Readonly<Record<Lane, number>> = { control: 256, bulk: 32 }
/** The bytes of their requests. One slow call of the largest size leaves room for any other. */
export const WINDOW_BYTES = 2 * MAX_MESSAGE_BYTES
export const YAMUX_WINDOW_BYTES = 8 * MIB
export const MAX_HELLO_BYTES = KIB
export const MAX_MESSAGE_DEPTH = 32
/** One byte on the wire can become an object in memory, so size alone does not bound a decoded message. */
export const MAX_MESSAGE_ITEMS = 1024 * 1024
export const MAX_ERROR_CHARS = 4096

// The dialler's.

export const MAX_ADDRESSES = 8
export const DIAL_TIMEOUT_MS = 3000
export const STOP_TIMEOUT_MS = 2000
/** How long one address has before the next is tried beside it. */
export const DIAL_STAGGER_MS = 250
export const MAX_LINKS = 1024
export const MAX_QUEUED_CALLS = 16_384
export const MAX_QUEUED_BYTES = 128 * MIB
export const LINK_CHECK_MS = 1000
/** Well above the pauses of a busy peer. */
export const SILENT_LINK_MS = 6000
export const IDLE_LINK_MS = 60_000

// The listener's.

export const MAX_CONNECTIONS = 2048
export const MAX_STRANGERS = 256
export const MAX_STRANGER_BYTES = 16 * KIB
export const ADMISSION_TIMEOUT_MS = 10_000
/** No handler starts while a lane has more than this waiting to be sent. */
export const MAX_UNSENT_BYTES = 4 * MIB
/** How long a dismissed caller has to read why. */
export const LINGER_MS = 5000

// Either end's.

/** Frees the sockets of peers that vanished. A live dialler closes an idle link sooner. */
export const IDLE_SOCKET_MS = 2 * IDLE_LINK_MS
/** The most that a lane hands to the socket at once, and so about what another lane may find ahead of it. */
export const SLICE_BYTES = 256 * KIB
export const WARNING_PERIOD_MS = 60_000
export const MAX_WARNINGS_PER_PERIOD = 32
