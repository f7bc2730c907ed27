/** Signing in and out. The key and its secret come once, by HTTP Basic. */
import { cookieFor, requireOwnPage, sendJson, type Call, type Route } from '@shoal/gateway'
import type { Principal } from '@shoal/names'

export function sessionRoutes(): Route[] {
  const show = async (call: Call): Promise<void> => sendJson(call, describe((await call.authenticate()).principal))
  const set =
    (isSigningIn: boolean) =>
    async (call: Call): Promise<void> => {
      requireOwnPage(call.request)
      // A cookie cannot buy its own successor, or a sign-in would never end.
      delete call.request.headers.cookie
      const principal = isSigningIn ? (await call.authenticate()).principal : undefined
      call.response.setHeader('Set-Cookie', cookieFor(call.request, principal))
      await sendJson(call, describe(principal))
    }
  return [
    { method: 'GET', path: 'console/session', operation: 'ConsoleSession', answer: show },
    { method: 'POST', path: 'console/sign-in', operation: 'ConsoleSignIn', answer: set(true) },
    { method: 'POST', path: 'console/sign-out', operation: 'ConsoleSignOut', answer: set(false) },
  ]
}

function describe(principal: Principal | undefined): { user: { name: string; isAdmin: boolean } | null } {
  return { user: principal?.accessKey ? { name: principal.name, isAdmin: principal.isAdmin } : null }
}
