import type { JSX } from 'preact'
import { plural } from '../shell/format.ts'
import type { Row } from './branches.ts'
import type { Outline } from './shapes.ts'

const MAX_INDENTS = 16

interface Props {
  readonly row: Row
  readonly isCurrent: boolean
  readonly isLoading: boolean
  readonly onActivate: () => void
}

export function TreeRow({ row, isCurrent, isLoading, onActivate }: Props): JSX.Element {
  const position = row.type === 'node' && {
    'aria-posinset': row.node.index + 1,
    'aria-setsize': row.siblingCount,
    'aria-expanded': row.node.childCount > 0 ? row.isOpen : undefined,
  }
  return (
    <div
      role="treeitem"
      aria-level={row.level}
      aria-selected={isCurrent}
      {...position}
      tabIndex={isCurrent ? 0 : -1}
      style={{ '--indents': Math.min(row.level - 1, MAX_INDENTS) }}
      onClick={onActivate}
    >
      {row.type === 'node' ? (
        <Label node={row.node} />
      ) : (
        <span class="data-turn">
          Show {row.type} children ({row.count.toLocaleString()} more)
        </span>
      )}
      {isLoading && <span class="muted"> loading…</span>}
    </div>
  )
}

function Label({ node }: { node: Outline }): JSX.Element {
  const { kind, name, attributes, attributeCount, text, childCount } = node
  if (kind !== 'element') return <span class={kind === 'text' ? undefined : 'muted'}>{text}</span>
  return (
    <>
      <span class="data-tag">
        {`<${name}`}
        {attributes.map((attribute, index) => (
          <span key={index} class="muted">
            {` ${attribute.name}=`}
            <span class="data-value">"{attribute.value}"</span>
          </span>
        ))}
        {attributeCount > attributes.length && ` and ${attributeCount - attributes.length} more`}
        {childCount === 0 && text === undefined ? '/>' : '>'}
      </span>{' '}
      {text}
      {childCount > 0 && <span class="muted">{plural(childCount, 'child', 'children')}</span>}
    </>
  )
}
