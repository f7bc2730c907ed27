import { fail } from '../error.ts'
import { define, type Builtin } from './define.ts'

export const PUT: readonly Builtin[] = [
  define('fn:put', ['node()', 'xs:string?', '[item()?]'], 'empty-sequence()', () =>
    fail('FOUP0002', 'fn:put is left out: a query never writes a file, and an update changes only its own document'),
  ),
]
