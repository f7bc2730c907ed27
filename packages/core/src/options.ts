/** A misspelt option that was ignored would give a wrong answer, or make a conditional change unconditional. */
import { InvalidInputError } from './errors.ts'
import { quoted } from './wording.ts'

/** A field that is undefined counts as not given. A controller serves as `{ signal }`. */
export function requireFields(what: string, given: unknown, fields: readonly string[]): void {
  if (given === undefined || (given instanceof AbortController && fields.includes('signal'))) return
  const form = (): string => `${what} must be given as { ${fields.join(', ')} }`
  if (!isPlain(given)) throw new InvalidInputError(form())
  const unknown = Object.keys(given).find((field) => !fields.includes(field) && Reflect.get(given, field) !== undefined)
  if (unknown !== undefined) throw new InvalidInputError(`${form()}, with no ${quoted(unknown)}`)
}

/** An object that is no array, map, date, signal or the like. */
export function isPlain(value: unknown): value is object {
  return Object.prototype.toString.call(value) === '[object Object]'
}

type Method = (...parameters: never[]) => unknown

/** The position of a method's last parameter, and every field of its type. One that gives no promise says `throws`. */
type Signature<M extends Method> =
  Required<Parameters<M>> extends [...infer Before, infer Options]
    ? ReturnType<M> extends Promise<unknown>
      ? readonly [Before['length'], Record<keyof NonNullable<Options>, true>]
      : readonly [Before['length'], Record<keyof NonNullable<Options>, true>, 'throws']
    : never

/** For every method of `T`, so that the compiler tells when one is added, or an option. Null if it has no options. */
export type Signatures<T> = {
  readonly [Name in keyof T & string as T[Name] extends Method ? Name : never]: Signature<
    Extract<T[Name], Method>
  > | null
}

type AnySignature = readonly [position: number, fields: object, failure?: 'throws'] | null

/** Makes the methods of `target`, which may be a prototype, refuse the options that they do not know. */
export function checkOptions<T extends object>(target: T, prefix: string, signatures: Signatures<NoInfer<T>>): T {
  for (const [name, signature] of Object.entries<AnySignature>(signatures)) {
    if (signature === null) continue
    const [position, known, failure] = signature
    const [what, fields] = [`the options of ${prefix}${name}`, Object.keys(known)]
    const method = Reflect.get(target, name) as Method
    Reflect.set(target, name, function (this: unknown, ...parameters: never[]): unknown {
      try {
        requireFields(what, parameters[position], fields)
      } catch (error) {
        if (failure === 'throws') throw error
        return Promise.reject(error)
      }
      return method.apply(this, parameters)
    })
  }
  return target
}

export const ABORTABLE = { signal: true } as const
export const WITH_PROGRESS = { signal: true, onProgress: true } as const
