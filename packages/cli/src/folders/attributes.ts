/** A file's mode and time as S3 metadata, in rclone's form: `mode` in octal with the file's type, and `mtime` in seconds. */
import { constants, type BigIntStats } from 'node:fs'
import type { Metadata } from '@shoal/names'

const { S_IFMT, S_IFREG, S_IFDIR, S_IFLNK } = constants
const NS_PER_SECOND = 1_000_000_000n

export interface Attributes {
  readonly isLink: boolean
  /** Without the file's type. */
  readonly mode: number | undefined
  readonly mtimeNs: bigint | undefined
}

export function metadataOf({ mode, mtimeNs }: BigIntStats): Metadata {
  return { mode: mode.toString(8), mtime: secondsOf(mtimeNs) }
}

/** Metadata is anyone's text, and other tools use these names in other forms. What is not in ours counts as absent. */
export function attributesOf({ mode = '', mtime = '' }: Metadata = {}): Attributes {
  const bits = /^0?[0-7]{3,6}$/.test(mode) ? Number.parseInt(mode, 8) : undefined
  const isMode = bits !== undefined && [0, S_IFREG, S_IFDIR, S_IFLNK].includes(bits & S_IFMT)
  const [, sign, seconds, fraction = ''] = /^(-?)(\d{1,11})(?:\.(\d+))?$/.exec(mtime) ?? []
  return {
    isLink: isMode && (bits & S_IFMT) === S_IFLNK,
    mode: isMode ? bits & 0o7777 : undefined,
    mtimeNs: seconds === undefined ? undefined : BigInt(`${sign}${seconds}${fraction.padEnd(9, '0').slice(0, 9)}`),
  }
}

export function isClosedToOthers(mode: number | undefined): mode is number {
  return mode !== undefined && (mode & 0o004) === 0
}

/** The top folder may have no name to keep its mode, and may be all that hides its files. So each name in it says so. */
export function topMetadataOf(mode: number): Metadata {
  return (mode & 0o055) === 0o055 ? {} : { 'top-mode': (mode & 0o777).toString(8).padStart(3, '0') }
}

export function topModeOf({ 'top-mode': mode = '' }: Metadata = {}): number {
  return attributesOf({ mode }).mode ?? 0o777
}

/** Node sets times to the microsecond. */
export function isSameTime(aNs: bigint, bNs: bigint | undefined): boolean {
  return bNs !== undefined && aNs - bNs < 2000n && bNs - aNs < 2000n
}

/** For `utimes`, which takes a negative number for now, and cuts a float that is just short of a microsecond. */
export function settableTime(timeNs: bigint): string {
  return secondsOf((timeNs / 1000n) * 1000n + 500n)
}

function secondsOf(timeNs: bigint): string {
  const size = timeNs < 0n ? -timeNs : timeNs
  return `${timeNs < 0n ? '-' : ''}${size / NS_PER_SECOND}.${String(size % NS_PER_SECOND).padStart(9, '0')}`
}
