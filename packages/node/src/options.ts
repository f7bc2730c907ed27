/** The options that each call of the SDK knows. */
import { ABORTABLE, checkOptions, WITH_PROGRESS } from '@shoal/core'
import type { Shoal } from './types.ts'

const STORING = { ...WITH_PROGRESS, pin: true, space: true, key: true } as const
const READING = { ...WITH_PROGRESS, offset: true, length: true, key: true } as const
const OPENING = { ...ABORTABLE, key: true } as const

export function refusingUnknownOptions(shoal: Shoal): Shoal {
  checkOptions(shoal.blocks, 'blocks.', {
    put: [1, { ...ABORTABLE, pin: true, space: true }],
    get: [1, ABORTABLE],
  })
  checkOptions(shoal.files, 'files.', {
    put: [1, STORING],
    import: [1, STORING],
    get: [1, READING],
    read: [1, READING, 'throws'],
    size: [1, OPENING],
  })
  checkOptions(shoal.xml, 'xml.', {
    save: [1, STORING],
    import: [1, { ...STORING, dtd: true }],
    load: [1, OPENING],
    validate: [2, { ...OPENING, include: true, version: true }, 'throws'],
  })
  checkOptions(shoal.names, 'names.', {
    bind: [2, ABORTABLE],
    update: [3, ABORTABLE],
    unbind: [2, ABORTABLE],
    lookup: [1, { ...ABORTABLE, version: true }],
    modify: [2, ABORTABLE],
    transaction: [1, ABORTABLE],
    updateAll: [1, ABORTABLE],
    resolve: [2, ABORTABLE],
    list: [1, { ...ABORTABLE, after: true, limit: true }, 'throws'],
    history: [1, ABORTABLE, 'throws'],
    watch: [1, { ...ABORTABLE, after: true }, 'throws'],
    lock: [1, { ...ABORTABLE, ttlMs: true, timeoutMs: true }],
  })
  checkOptions(shoal.spaces, 'spaces.', {
    create: null,
    set: [2, { confirm: true }],
    show: null,
    remove: [1, { force: true }],
    list: null,
    recover: [1, { confirm: true }],
  })
  checkOptions(shoal.keys, 'keys.', { create: [1, { admin: true }], grant: null, list: null, remove: null })
  return checkOptions(shoal, '', {
    pin: [1, ABORTABLE],
    unpin: [1, ABORTABLE],
    pins: [0, ABORTABLE, 'throws'],
    gc: [0, { ...WITH_PROGRESS, grace: true, uploads: true }],
    backup: [1, WITH_PROGRESS, 'throws'],
    restore: [1, { ...WITH_PROGRESS, space: true }],
    status: [0, ABORTABLE],
    locate: [1, ABORTABLE],
    retire: [1, { ...WITH_PROGRESS, force: true }],
    scrub: [0, WITH_PROGRESS],
    close: null,
  })
}
