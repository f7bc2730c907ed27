/** Small pieces that several of the wiki's views show. */
import type { ComponentChildren, JSX } from 'preact'
import { formatTime } from '../shell/format.ts'
import { useTitle } from '../shell/place.ts'
import { useWiki } from './wiki.ts'

const TABS = [
  ['page', 'Read'],
  ['edit', 'Edit'],
  ['history', 'History'],
  ['links', 'What links here'],
] as const

export function PageHead({ title, tab }: { title: string; tab: (typeof TABS)[number][0] }): JSX.Element {
  const wiki = useWiki()
  useTitle(title)
  return (
    <header class="wiki-head">
      <h1 dir="auto">{title}</h1>
      <nav aria-label="This page">
        {TABS.map(([view, label]) => (
          <a key={view} href={wiki.href(view, { title })} aria-current={view === tab ? 'page' : undefined}>
            {label}
          </a>
        ))}
      </nav>
    </header>
  )
}

export function Tags({ tags }: { tags: readonly string[] }): JSX.Element {
  const wiki = useWiki()
  return (
    <>
      {tags.map((tag) => (
        <a key={tag} class="badge wiki-tag" href={wiki.href('search', { tag })}>
          {tag}
        </a>
      ))}
    </>
  )
}

export function Byline({ user, timeMs }: { user: string | null; timeMs: number }): JSX.Element {
  return (
    <span class="muted wiki-byline">
      {nameOf(user)} · {formatTime(timeMs)}
    </span>
  )
}

export function Note({
  tone = '',
  action,
  children,
}: {
  tone?: 'good' | 'warn' | 'bad' | ''
  action?: ComponentChildren
  children: ComponentChildren
}): JSX.Element {
  return (
    <div class={`notice ${tone}`} role="status">
      <span>{children}</span>
      {action}
    </div>
  )
}

export function nameOf(user: string | null): string {
  return user ?? 'a program'
}

/** A ref for a field that is to have the keyboard when it appears. `autofocus` works only once in a document. */
export function focus(element: HTMLElement | null): void {
  element?.focus({ preventScroll: true })
}
