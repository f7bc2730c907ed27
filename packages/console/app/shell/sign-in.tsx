import type { JSX } from 'preact'
import { post } from './api.ts'
import { useAction } from './load.ts'
import { useTitle } from './place.ts'
import { Failure } from './states.tsx'

export function SignIn({ onSignedIn }: { onSignedIn: () => void }): JSX.Element {
  const action = useAction()
  useTitle('Sign in')
  const submit = (form: HTMLFormElement): void => {
    const [accessKey, secretKey] = Array.from(form.querySelectorAll('input'), ({ value }) => value.trim())
    const bytes = new TextEncoder().encode(`${accessKey}:${secretKey}`)
    const headers = { Authorization: `Basic ${btoa(String.fromCharCode(...bytes))}` }
    action.run(() => post('console/sign-in', {}, {}, { headers }).then(onSignedIn))
  }
  return (
    <main class="sign-in">
      <form class="card stack" onSubmit={(event) => (event.preventDefault(), submit(event.currentTarget))}>
        <h1 class="brand">
          <img src="icon.svg" alt="" width="32" height="32" />
          Shoal
        </h1>
        <label>
          Access key
          <input name="username" required autoFocus maxLength={200} autoComplete="username" spellcheck={false} />
        </label>
        <label>
          Secret key
          <input name="password" type="password" required maxLength={200} autoComplete="current-password" />
        </label>
        <Failure error={action.error} />
        <button class="primary" disabled={action.isBusy}>
          Sign in
        </button>
        <p class="muted">
          To make a key: <code>shoal key create NAME --admin</code>
        </p>
      </form>
    </main>
  )
}
