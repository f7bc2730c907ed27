/** Signing in and out. The key and its secret come once, by HTTP Basic. */
import { cookieFor, HttpError, requireOwnPage, sendJson, type Call, type Route } from '@shoal/gateway'
import type { Principal } from '@shoal/names'

export function sessionRoutes(): Route[] {
  const show = async (call: Call): Promise<void> => sendJson(call, describe((await call.authenticate()).principal))
  return [
    { method: 'GET', path: 'console/session', operation: 'ConsoleSession', answer: show },
    { method: 'POST', path: 'console/sign-in', operation: 'ConsoleSignIn', answer: signIn },
    { method: 'POST', path: 'console/sign-out', operation: 'ConsoleSignOut', answer: signOut },
  ]
}

async function signIn(call: Call): Promise<void> {
  requireOwnPage(call.request)
  // A cookie cannot buy its own successor, or a sign-in would never end.
  delete call.request.headers.cookie
  const { principal } = await call.authenticate()
  call.response.setHeader('Set-Cookie', cookieFor(call.request, principal))
  await sendJson(call, describe(principal))
}

async function signOut(call: Call): Promise<void> {
  requireOwnPage(call.request)
  // The browser forgets its cookie even if the catalog cannot be told.
  call.response.setHeader('Set-Cookie', cookieFor(call.request, undefined))
  try {
    await (await call.authenticate()).signOut()
  } catch (error) {
    const hasEndedAlready = error instanceof HttpError && error.status === 403
    if (!hasEndedAlready) throw error
  }
  await sendJson(call, describe(undefined))
}

function describe(principal: Principal | undefined): { user: { name: string; isAdmin: boolean } | null } {
  return { user: principal?.accessKey ? { name: principal.name, isAdmin: principal.isAdmin } : null }
}
