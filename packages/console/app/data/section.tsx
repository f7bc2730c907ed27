/** The Data section: spaces, their names as folders, and each name's value and history. */
import type { JSX } from 'preact'
import type { SectionProps } from '../shell/place.ts'
import { Empty } from '../shell/states.tsx'
import { DiffView } from './diff.tsx'
import { FolderView } from './folder.tsx'
import { NameView } from './name.tsx'
import { SpacesView } from './spaces.tsx'
import { TransferList } from './transfer-list.tsx'
import { useTransfers } from './transfers.ts'

export function DataSection(props: SectionProps): JSX.Element {
  const transfers = useTransfers(props.user.name)
  return (
    <>
      <View {...props} />
      <TransferList transfers={transfers} />
    </>
  )
}

function View({ place: { view, parameters }, user }: SectionProps): JSX.Element {
  const [prefix, name] = [parameters.get('prefix'), parameters.get('name')]
  const [version, from, to] = ['version', 'from', 'to'].map((key) => Number(parameters.get(key)) || undefined)
  if (view === '') return <SpacesView user={user} />
  if (view === 'folder' && prefix)
    return <FolderView key={prefix} prefix={prefix.includes('/') ? prefix : `${prefix}/`} />
  if (view === 'name' && name) return <NameView key={name} name={name} version={version} user={user} />
  if (view === 'diff' && name && from && to) return <DiffView name={name} from={from} to={to} />
  return <Empty title="There is no such page">Choose Data above to see the spaces.</Empty>
}
