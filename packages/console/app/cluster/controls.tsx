/** What only a harness cluster has: adding, starting, stopping and killing nodes. */
import type { JSX } from 'preact'
import { useState } from 'preact/hooks'
import type { Overview, Verb } from '../../src/cluster/views.ts'
import { post } from '../shell/api.ts'
import { useAction } from '../shell/load.ts'
import { Failure } from '../shell/states.tsx'
import { nodesOf } from './marks.tsx'
import { onFields } from './view.ts'

const MAX_OTHER_CONSOLES = 8
const DOING: Record<Verb, string> = { add: 'Adding a node to', start: 'Starting', stop: 'Stopping', kill: 'Killing' }

interface Control {
  /** What is being done now, as a sentence. */
  readonly doing: string | undefined
  readonly error: unknown
  readonly act: (verb: Verb, target: string) => void
}

export function useControl(): Control {
  const { isBusy, error, run } = useAction()
  const [doing, setDoing] = useState('')
  const act: Control['act'] = (verb, target) => {
    if (isBusy) return
    setDoing(`${DOING[verb]} ${target}…`)
    run(() => post('console/cluster/act', {}, { verb, target }))
  }
  return { doing: isBusy ? doing : undefined, error, act }
}

export function Outcome({ control }: { control: Control }): JSX.Element {
  return control.doing ? (
    <p class="notice" role="status">
      {control.doing}
    </p>
  ) : (
    <Failure error={control.error} />
  )
}

/** `target` is the name of a node or of a group. */
export function Switches({
  cluster,
  target,
  control,
}: {
  cluster: Overview
  target: string
  control: Control
}): JSX.Element {
  const nodes = cluster.harness?.filter(({ name, group }) => target === name || target === group) ?? []
  const button = (verb: Verb, label: string, isRunning: boolean): JSX.Element | false =>
    nodes.some((node) => node.isRunning === isRunning) && (
      // Not `disabled`, which would take the keyboard's focus away.
      <button
        class={verb === 'kill' ? 'danger' : ''}
        aria-label={`${label} ${target}`}
        aria-disabled={control.doing !== undefined}
        onClick={() => control.act(verb, target)}
      >
        {label}
      </button>
    )
  return (
    <span class="switches">
      {button('start', 'Start', false)}
      {button('stop', 'Stop', true)}
      {button('kill', 'Kill', true)}
    </span>
  )
}

export function AddNode({ cluster }: { cluster: Overview }): JSX.Element {
  const control = useControl()
  return (
    <form class="card stack" onSubmit={onFields((field) => control.act('add', field('group').trim()))}>
      <h2>Add a node</h2>
      <div class="row fields">
        <label class="grow">
          Group, old or new
          <input name="group" list="groups" required maxLength={56} autoComplete="off" />
        </label>
        <button aria-disabled={control.doing !== undefined}>Add</button>
      </div>
      <datalist id="groups">
        {cluster.groups.map(({ name }) => (
          <option key={name} value={name} />
        ))}
      </datalist>
      <Outcome control={control} />
    </form>
  )
}

/** For when the node that served the page is gone. */
export function OtherConsoles({ cluster }: { cluster: Overview }): JSX.Element {
  const self = nodesOf(cluster).find(({ id }) => id === cluster.self)
  const others = cluster.harness?.filter(({ name, isRunning }) => isRunning && name !== self?.name) ?? []
  return (
    <p class="row muted">
      This is the cluster as it was last seen. {others.length > 0 && 'Go on at:'}
      {others.slice(-MAX_OTHER_CONSOLES).map(({ name, http }) => (
        <a key={name} href={`${http}/_shoal/#/cluster`}>
          Console of {name}
        </a>
      ))}
    </p>
  )
}
