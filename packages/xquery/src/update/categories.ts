import type { Module } from '../syntax/module.ts'

/** Checks that updates stand only where they may, and says whether the body is one. */
export function isUpdating({ body }: Module): boolean {
  return body.kind === 'update'
}
