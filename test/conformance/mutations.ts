/** `npm run test:mutations -- [COUNT] [SEED]` breaks sound queries at random, and fails on a crash or a hang. */
import { tryMutations } from '../../packages/xquery/test/mutations.ts'

const [count = '100000', seed = '1'] = process.argv.slice(2)
const { refused, slowestMs } = await tryMutations(Number(count), seed)
console.log(
  `${count} queries, of which ${refused} were refused with a clear error. The slowest took ${Math.round(slowestMs)} ms.`,
)
