/** A query's global variables and functions. The prolog may use one before it declares it. */
import type { QName } from '../atomic/qname.ts'
import { ANY_SEQUENCE } from '../values/sequence-type.ts'
import { literal, newVariable, type DeclaredFunction, type Variable } from './expression.ts'

interface Named<T> {
  readonly name: QName
  readonly value: T
  /** Of its first use. */
  readonly at: number
}

export class Declarations {
  /** By expanded name. */
  readonly globals = new Map<string, Named<Variable>>()
  /** By `functionKey`. */
  readonly functions = new Map<string, Named<DeclaredFunction> & { readonly arity: number }>()
  /** The keys of both tables, in the order of their first use. No key can be in both. */
  readonly #keys: string[] = []

  useGlobal(name: QName, at: number): Variable {
    return this.#use(this.globals, name.expanded, { name, at, value: newVariable(`$${String(name)}`) }).value
  }

  useFunction(name: QName, arity: number, at: number): DeclaredFunction {
    // It has no name until it is declared.
    const definition = {
      name: undefined,
      parameters: [],
      signature: { parameters: [], result: ANY_SEQUENCE },
      isUpdating: false,
    }
    const value = { definition, body: literal([], at), makesNodes: true, isRecursive: true }
    return this.#use(this.functions, functionKey(name, arity), { name, arity, at, value }).value
  }

  /** Returns a function that forgets the names that are first used from now on. */
  mark(): () => void {
    const { length } = this.#keys
    return () => {
      for (const key of this.#keys.splice(length)) if (!this.globals.delete(key)) this.functions.delete(key)
    }
  }

  #use<T>(table: Map<string, T>, key: string, first: T): T {
    const known = table.get(key)
    if (known) return known
    table.set(key, first)
    this.#keys.push(key)
    return first
  }
}

export function functionKey(name: QName, arity: number): string {
  return `${name.expanded}#${arity}`
}
