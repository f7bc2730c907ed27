/** From a query's text to its result. */
import { Program } from './compile/program.ts'
import { errorOf, overLimit, placeOf, XQueryError } from './error.ts'
import { MAX_QUERY_CHARS } from './limits.ts'
import { optimise } from './optimise/index.ts'
import { Run, type Inputs } from './runtime/run.ts'
import { drive } from './runtime/wait.ts'
import { parseModule, type Environment } from './syntax/module.ts'
import { isUpdating } from './update/categories.ts'
import type { Update } from './update/pending.ts'
import type { Sequence } from './values/item.ts'

export interface Outcome {
  readonly items: Sequence
  readonly updates: readonly Update[]
}

/** Both the constructor and `evaluate` throw `XQueryError`, with its place. */
export class Query {
  readonly isUpdating: boolean
  readonly #text: string
  readonly #program: Program

  constructor(text: string, environment: Environment) {
    if (text.length > MAX_QUERY_CHARS) overLimit('the query', MAX_QUERY_CHARS, 'characters')
    this.#text = text.replace(/^\uFEFF/, '').replaceAll(/\r\n?/g, '\n')
    try {
      const module = parseModule(this.#text, environment)
      this.isUpdating = isUpdating(module)
      this.#program = new Program(optimise(module))
    } catch (error) {
      throw this.#placed(error, 0)
    }
  }

  async evaluate(inputs: Inputs): Promise<Outcome> {
    inputs.signal?.throwIfAborted()
    const run = new Run(inputs)
    try {
      return { items: await drive(() => this.#program.evaluate(run), inputs.signal), updates: run.updates }
    } catch (error) {
      throw this.#placed(error, run.at)
    }
  }

  #placed(thrown: unknown, at: number): unknown {
    const error = thrown instanceof RangeError ? asLimit(thrown) : thrown
    if (error instanceof XQueryError) error.place = placeOf(this.#text, error.at ?? at)
    return error
  }
}

/** JavaScript's own limits, on its call stack and on the sizes of strings, arrays and integers. */
function asLimit({ message }: RangeError): XQueryError {
  const isStack = message.includes('call stack')
  return errorOf(
    'XPDY0130',
    isStack ? 'the query or one of its values is nested too deeply' : `a value is too large: ${message}`,
  )
}
