/** A page's text. Tokens become elements from a fixed list, and no string is ever parsed as HTML. */
import markdownIt, { type StateInline, type Token } from 'markdown-it'
import { h, type ComponentChild, type JSX } from 'preact'
import { useMemo } from 'preact/hooks'
import { LINK, linksOf, normalTitle } from '../../src/wiki/syntax.ts'
import type { Attachment } from '../../src/wiki/types.ts'
import { useLoad } from '../shell/load.ts'
import { useFresh, useWiki, type Wiki } from './wiki.ts'

const PLAIN_TAGS = new Set('p blockquote ul li em strong s thead tbody tr'.split(' '))
const OUTSIDE = /^(https?:\/\/|mailto:)/i
const LINK_HERE = new RegExp(LINK, 'y')

const parser = markdownIt({ html: false, linkify: true })
parser.validateLink = (url) => OUTSIDE.test(url) || !/^[a-z][\w+.-]*:/i.test(url)
parser.inline.ruler.before('link', 'wiki_link', readLink)

interface Props {
  readonly title: string
  readonly text: string
  readonly attachments?: readonly Attachment[] | undefined
}

interface Setting extends Omit<Props, 'text'> {
  readonly wiki: Wiki
  readonly missing: readonly string[]
}

export function Markdown({ title, text, attachments }: Props): JSX.Element {
  const wiki = useWiki()
  const titles = useMemo(() => linksOf(text), [text])
  const { value: missing } = useFresh(
    useLoad(
      async (signal) => (titles.length ? wiki.post<string[]>('missing', {}, { titles }, { signal }) : []),
      titles,
    ),
  )
  const content = useMemo(
    () => elementsOf(parser.parse(text, {}), { wiki, title, attachments, missing: missing ?? [] }),
    [wiki, title, text, JSON.stringify([missing, attachments])],
  )
  return <div class="wiki-text">{content}</div>
}

function readLink(state: StateInline, isSilent: boolean): boolean {
  LINK_HERE.lastIndex = state.pos
  const [whole, title = '', label = title] = LINK_HERE.exec(state.src) ?? []
  if (whole === undefined || state.pos + whole.length > state.posMax || normalTitle(title) === '') return false
  if (!isSilent) Object.assign(state.push('wiki_link', '', 0), { info: normalTitle(title), content: label })
  state.pos += whole.length
  return true
}

function elementsOf(tokens: readonly Token[], setting: Setting): ComponentChild[] {
  const open: { token: Token; siblings: ComponentChild[] }[] = []
  let children: ComponentChild[] = []
  for (const token of tokens) {
    // Emphasis has no bound of the parser's, and drawing recurses.
    if (token.nesting !== 0 && token.level > 40) continue
    if (token.nesting === 1) {
      open.push({ token, siblings: children })
      children = []
    } else if (token.nesting === 0) children.push(leafOf(token, setting))
    else {
      const parent = open.pop()
      parent?.siblings.push(branchOf(parent.token, children, setting))
      children = parent?.siblings ?? children
    }
  }
  return children
}

function branchOf(token: Token, children: ComponentChild[], setting: Setting): ComponentChild {
  const { tag } = token
  const attribute = (name: string): string => String(token.attrGet(name) ?? '')
  if (token.hidden) return children
  if (tag === 'a') return linkTo(attribute('href'), children, setting)
  if (tag === 'ol') return <ol start={Number(attribute('start') || 1)}>{children}</ol>
  if (tag === 'table') return <div class="scroll">{h('table', null, children)}</div>
  if (tag === 'th' || tag === 'td')
    return h(tag, { class: attribute('style').replace('text-align:', 'wiki-') }, children)
  // The title is the page's one h1.
  if (/^h[1-6]$/.test(tag)) return h(tag === 'h1' ? 'h2' : tag, { dir: 'auto' }, children)
  return PLAIN_TAGS.has(tag) ? h(tag, tag === 'p' ? { dir: 'auto' } : null, children) : children
}

function leafOf(token: Token, setting: Setting): ComponentChild {
  const { type, content, info } = token
  switch (type) {
    case 'inline':
      return elementsOf(token.children ?? [], setting)
    case 'softbreak':
      return '\n'
    case 'hardbreak':
      return <br />
    case 'hr':
      return <hr />
    case 'code_inline':
      return <code>{content}</code>
    case 'fence':
    case 'code_block':
      return <pre>{content}</pre>
    case 'image': {
      const source = String(token.attrGet('src') ?? '')
      if (OUTSIDE.test(source)) return linkTo(source, content || source, setting)
      return <img src={attachmentUrl(source, setting, true)} alt={content} loading="lazy" />
    }
    case 'wiki_link': {
      const marks = setting.missing.includes(info) ? { class: 'wiki-missing', title: 'There is no such page yet' } : {}
      return (
        <a href={setting.wiki.href('page', { title: info })} {...marks}>
          {content}
        </a>
      )
    }
    default:
      return content
  }
}

/** Whatever is not plainly another site or a place in the console is taken for an attachment's name. */
function linkTo(target: string, children: ComponentChild, setting: Setting): JSX.Element {
  if (target.startsWith('#/')) return <a href={target}>{children}</a>
  if (!OUTSIDE.test(target))
    return (
      <a href={attachmentUrl(target, setting)} download="">
        {children}
      </a>
    )
  return (
    <a href={target} target="_blank" rel="noopener noreferrer">
      {children}
    </a>
  )
}

function attachmentUrl(target: string, { wiki, title, attachments }: Setting, inline?: true): string {
  const name = new URLSearchParams(`name=${target.replace(/[+&]/g, encodeURIComponent)}`).get('name') ?? ''
  return wiki.url('attachment', { title, name, inline, at: attachments?.find((each) => each.name === name)?.timeMs })
}
