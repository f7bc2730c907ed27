/** A file's mode and time as S3 metadata, in rclone's form: `mode` in octal with the file's type, and `mtime` in seconds. */
import { constants, type BigIntStats } from 'node:fs'
import { lstat, readdir } from 'node:fs/promises'
import { join, sep } from 'node:path'
import type { Entry, Metadata } from '@shoal/names'
import { ifAbsent } from '../local-files.ts'
import { isSpecial } from './survey.ts'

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

/** What `get -r` gives a name's file or folder as its time. */
export function timeOf({ metadata, time }: Entry): bigint {
  return attributesOf(metadata).mtimeNs ?? BigInt(time.getTime()) * 1_000_000n
}

/** The same for a folder that has no name: the latest time in it, so that `put -r` can tell that it needs none. */
export async function latestTimeIn(folder: string): Promise<bigint | undefined> {
  let latestNs: bigint | undefined
  for (const part of await readdir(folder, 'buffer')) {
    const stats = await lstat(Buffer.concat([Buffer.from(join(folder, sep)), part]), { bigint: true }).catch(ifAbsent)
    if (stats && !isSpecial(stats) && (latestNs === undefined || stats.mtimeNs > latestNs)) latestNs = stats.mtimeNs
  }
  return latestNs
}

/** Whether `stats` has the stored mode, or that which `get -r` gives in its place. */
export function hasMode(stats: BigIntStats, mode: number | undefined, isEncrypted: boolean): boolean {
  if (stats.isSymbolicLink()) return true
  const own = Number(stats.mode) & 0o7777
  if (mode !== undefined) return own === mode || (stats.isFile() && own === (mode & 0o777))
  const widest = stats.isDirectory() ? 0o777 : isEncrypted ? 0o600 : 0o666
  return process.platform === 'win32' || (own & 0o777) === (widest & ~process.umask())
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
