/** Where pages are in a workspace, and how a node is read as one. */
import { NotFoundError, sha256 } from '@shoal/core'
import type { ContentNode, Session } from '@shoal/repository'
import { redirectOf } from './syntax.ts'
import type { Page, Summary } from './types.ts'

export const PAGES = '/pages'
export const CHANGES = '/changes'
const MAX_NAME_BYTES = 255

export function pathOf(title: string, attachment?: string): string {
  return [PAGES, nameOf(title), ...(attachment === undefined ? [] : [nameOf(attachment)])].join('/')
}

export function isTitle(title: string): boolean {
  return title !== '' && !/[\p{Cc}\p{Cs}]/u.test(title) && Buffer.byteLength(nameOf(title)) <= MAX_NAME_BYTES
}

/** The repository's names and tags have no slash, and are not `.` or `..`. Nearly all other text stands for itself. */
export function nameOf(title: string): string {
  return title.replace(/\/|%(?=2[5EF])|^\.(?=\.?$)/g, (mark) => `%${mark.charCodeAt(0).toString(16).toUpperCase()}`)
}

export function titleOf(name: string): string {
  return name.replace(/%2[5EF]/g, (escape) => decodeURIComponent(escape))
}

export function isPagePath(path: string): boolean {
  return path.lastIndexOf('/') === PAGES.length && path.startsWith(PAGES)
}

/** One word that stands for a link to `title`, so that the search index finds who links there, even before it exists. */
export function linkWordOf(title: string): string {
  const digest = sha256(title).subarray(0, 14)
  return String.fromCharCode(...digest.map((byte) => 97 + (byte % 26)))
}

export function pageOf({ id, name, properties, tags, modified }: ContentNode): Page {
  const text = typeof properties.text === 'string' ? properties.text : ''
  return {
    id,
    title: titleOf(name),
    text,
    tags: tags.map(titleOf),
    redirect: redirectOf(text),
    isDeleted: properties.deleted === true,
    user: modified?.user ?? null,
    timeMs: modified?.time.getTime() ?? 0,
  }
}

export function summaryOf({ title, tags, redirect, isDeleted, user, timeMs }: Page, note?: string): Summary {
  return { title, tags, redirect, isDeleted, user, timeMs, note }
}

export async function findNode(session: Session, address: string): Promise<ContentNode | undefined> {
  try {
    return await session.get(address)
  } catch (error) {
    if (error instanceof NotFoundError) return undefined
    throw error
  }
}

/** It may be a deleted page, which still has its history. */
export async function requireNode(session: Session, title: string): Promise<ContentNode> {
  const node = await findNode(session, pathOf(title))
  if (node === undefined) throw new NotFoundError(`there is no page “${title}”.`)
  return node
}

export async function requireLiveNode(session: Session, title: string): Promise<ContentNode> {
  const node = await requireNode(session, title)
  if (pageOf(node).isDeleted) throw new NotFoundError(`the page “${title}” was deleted.`)
  return node
}

export async function firstOf<T>(items: AsyncIterable<T>, limit: number): Promise<T[]> {
  const first: T[] = []
  for await (const item of items) if (first.push(item) >= limit) break
  return first
}
