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

  useGlobal(name: QName, at: number): Variable {
    const named = this.globals.get(name.expanded) ?? { name, at, value: newVariable(`$${String(name)}`) }
    this.globals.set(name.expanded, named)
    return named.value
  }

  useFunction(name: QName, arity: number, at: number): DeclaredFunction {
    const key = functionKey(name, arity)
    // It has no name until it is declared.
    const definition = {
      name: undefined,
      parameters: [],
      signature: { parameters: [], result: ANY_SEQUENCE },
      isUpdating: false,
    }
    const value = { definition, body: literal([], at), makesNodes: true, isRecursive: true }
    const named = this.functions.get(key) ?? { name, arity, at, value }
    this.functions.set(key, named)
    return named.value
  }

  /** Returns a function that forgets the names that are first used from now on. */
  mark(): () => void {
    const tables = [this.globals, this.functions].map((table) => ({ table, size: table.size }))
    return () => {
      for (const { table, size } of tables) for (const key of [...table.keys()].slice(size)) table.delete(key)
    }
  }
}

export function functionKey(name: QName, arity: number): string {
  return `${name.expanded}#${arity}`
}
