import { UnreachableError, type Handler, type Method, type NodeId } from '@shoal/core'
import { validate } from './messages.ts'

/** A call whose request has been validated. It returns or throws as its handler does. */
export type Invocation = () => unknown

/** The methods that this node serves. A later handler for a method replaces the earlier one. */
export class Handlers {
  readonly #byName = new Map<string, (request: unknown, from: NodeId) => Invocation>()

  add<Request, Response>(method: Method<Request, Response>, handler: Handler<Request, Response>): void {
    const what = `the request of ${method.name}`
    this.#byName.set(method.name, (request, from) => {
      const valid = validate(method.request, request, what)
      return () => handler(valid, from)
    })
  }

  /** Throws if the request is malformed. */
  prepare(name: string, request: unknown, from: NodeId): Invocation {
    const prepare = this.#byName.get(name)
    if (prepare) return prepare(request, from)
    return () => {
      throw new UnreachableError(`the node does not serve ${name} yet: it is still starting`)
    }
  }
}
