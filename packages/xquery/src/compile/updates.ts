import { fail } from '../error.ts'
import type { Compilers } from './program.ts'

export const UPDATES: Compilers<'update' | 'copy'> = {
  update: () => fail('XUST0001', 'x'),
  copy: () => fail('XUST0001', 'x'),
}
