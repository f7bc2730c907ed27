/** The console: its frame, and which section is shown. */
import { render, type JSX } from 'preact'
import { useEffect, useErrorBoundary, useRef } from 'preact/hooks'
import { ClusterSection } from './cluster/section.tsx'
import { DataSection } from './data/section.tsx'
import { get, onRefusal, post } from './shell/api.ts'
import { useLoad } from './shell/load.ts'
import { hrefOf, usePlace, type SectionProps, type User } from './shell/place.ts'
import { SignIn } from './shell/sign-in.tsx'
import { Empty, Failure, Loading } from './shell/states.tsx'
import { WikiSection } from './wiki/section.tsx'

const SECTIONS = [
  { name: 'cluster', label: 'Cluster', Section: ClusterSection, isForAdmins: true },
  { name: 'data', label: 'Data', Section: DataSection, isForAdmins: false },
  { name: 'wiki', label: 'Wiki', Section: WikiSection, isForAdmins: false },
]

function App(): JSX.Element {
  const session = useLoad(currentUser, [])
  useEffect(() => onRefusal(session.reload), [])
  if (session.value === undefined)
    return session.error ? <Failure error={session.error} retry={session.reload} /> : <Loading />
  if (session.value === null) return <SignIn onSignedIn={session.reload} />
  return <Frame user={session.value} onSignOut={() => void signOut().finally(session.reload)} />
}

function Frame({ user, onSignOut }: { user: User; onSignOut: () => void }): JSX.Element {
  const place = usePlace()
  const main = useRef<HTMLElement>(null)
  const sections = SECTIONS.filter(({ isForAdmins }) => user.isAdmin || !isForAdmins)
  const current = sections.find(({ name }) => name === (place.section || sections[0]?.name))
  // The link that led here may have gone with its page, and the keyboard's place with it.
  useEffect(() => {
    if (document.activeElement === document.body) main.current?.focus({ preventScroll: true })
  }, [location.hash])
  return (
    <>
      <button class="skip" onClick={() => main.current?.focus()}>
        Skip to the content
      </button>
      <header class="top">
        <a class="brand" href="#/">
          <img src="icon.svg" alt="" width="24" height="24" />
          Shoal
        </a>
        <nav aria-label="Sections">
          {sections.map(({ name, label }) => (
            <a key={name} href={hrefOf(name)} aria-current={name === current?.name ? 'page' : undefined}>
              {label}
            </a>
          ))}
        </nav>
        <span class="who">{user.name}</span>
        <button onClick={onSignOut}>Sign out</button>
      </header>
      <main ref={main} tabIndex={-1}>
        {current ? (
          <Guarded key={current.name} Section={current.Section} place={place} user={user} />
        ) : (
          <Empty title="There is no such page">Or it is for administrators. Choose a section above.</Empty>
        )}
      </main>
    </>
  )
}

function Guarded({ Section, ...props }: SectionProps & { Section: (props: SectionProps) => JSX.Element }): JSX.Element {
  const [error, reset] = useErrorBoundary()
  return error ? <Failure error={error} retry={reset} /> : <Section {...props} />
}

async function signOut(): Promise<void> {
  try {
    await post('console/sign-out')
  } catch (error) {
    alert(
      `The cluster could not record that you signed out, so a copy of your cookie would still count. ${String(error)}`,
    )
  }
}

/** A sign-in that has ended is refused, which is the same as having none. */
async function currentUser(signal: AbortSignal): Promise<User | null> {
  try {
    return (await get<{ user: User | null }>('console/session', {}, signal)).user
  } catch (error) {
    if (error instanceof Error && 'status' in error && error.status === 403) return null
    throw error
  }
}

const root = document.getElementById('app')
if (root) render(<App />, root)
