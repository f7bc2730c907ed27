/** Every group and node in words: all that the drawing shows, and the harness's buttons. */
import type { JSX } from 'preact'
import { useMemo } from 'preact/hooks'
import type { NodeView, Overview } from '../../src/cluster/views.ts'
import { formatBytes, plural } from '../shell/format.ts'
import { Outcome, Switches, useControl } from './controls.tsx'
import { podsOf } from './geometry.ts'
import { Glyph, Icon, NodeLink, StateBadge } from './marks.tsx'

export function NodeTable({ cluster }: { cluster: Overview }): JSX.Element {
  const control = useControl()
  const pods = useMemo(() => podsOf(cluster.groups), [cluster.groups])
  return (
    <div class="stack across">
      <div class="outcome">
        <Outcome control={control} />
      </div>
      <div class="groups">
        {pods.map(({ group, hue, share }) => (
          <section key={group.name} class={`card group ${hue}`} aria-label={`Group ${group.name}`}>
            <header class="row">
              <h2>{group.name}</h2>
              <StateBadge state={group.state} />
              <span class="muted small grow">{Math.round(share * 100)}% of slots</span>
              <Switches cluster={cluster} target={group.name} control={control} />
            </header>
            {group.nodes.map((node) => (
              <div key={node.id} class="member">
                <Icon>
                  <Glyph state={node.state} superpeer={node.superpeer} />
                </Icon>
                <div class="grow">
                  <NodeLink cluster={cluster} id={node.id} />{' '}
                  <span class="muted small">{standingOf(node, cluster)}</span>
                </div>
                <Switches cluster={cluster} target={node.name} control={control} />
                <div class="usage muted small">{usageOf(node)}</div>
              </div>
            ))}
          </section>
        ))}
      </div>
    </div>
  )
}

export function usageOf({ state, blocks, usedBytes, capacityBytes }: NodeView): string {
  if (state !== 'up' && blocks === 0) return state === 'retired' ? 'holds nothing' : 'does not answer'
  return `${formatBytes(usedBytes)} of ${formatBytes(capacityBytes)} · ${plural(blocks, 'block')}`
}

function standingOf({ id, state, superpeer }: NodeView, { self }: Overview): string {
  return [state, superpeer && 'superpeer', id === self && 'this node'].filter(Boolean).join(', ')
}
