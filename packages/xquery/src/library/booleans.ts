import { truthOfStream } from '../values/truth.ts'
import { after } from '../runtime/wait.ts'
import { define, type Builtin } from './define.ts'

export const BOOLEANS: readonly Builtin[] = [
  define('fn:true', [], 'xs:boolean', () => true),
  define('fn:false', [], 'xs:boolean', () => false),
  define('fn:boolean', ['lazy item()*'], 'xs:boolean', ([items]) => truthOfStream(items), { ignoresOrder: true }),
  define('fn:not', ['lazy item()*'], 'xs:boolean', ([items]) => after(truthOfStream(items), (truth) => !truth), {
    ignoresOrder: true,
  }),
]
